import { expect, it } from "vitest";
import { openYard } from "../support/yards.js";

const event = { type: "a", data: 1 };

it.each([
  [({ yard }) => yard.publish("a", { x: 1 }), "An event must be an object with type and data."],
  [({ yard }) => yard.publishSync("a", { x: 1 }), "An event must be an object with type and data."],
  [({ yard }) => yard.publishBatch(event, event), "events: must be a list of events."],
  [({ yard }) => yard.publish(event, { idempotencyKey: "k" }), "idempotencyKey: belongs in the event"],
  [({ yard }) => yard.publishBatch([event], { tenant: "t" }), "tenant: belongs in the event"],
  [({ clock }) => clock.advance(5), 'duration: needs a unit, such as "5s" or "5ms".'],
  [({ clock }) => clock.advance("soon"), "duration: must be a duration"],
  [({ clock }) => clock.advance(), "duration: is required."],
])("names what is wrong with a call (%#)", async (call, words) => {
  const refusal = { code: "invalid_request", message: expect.stringContaining(words) };
  await expect(openYard().then(call)).rejects.toMatchObject(refusal);
});
