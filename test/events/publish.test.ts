import { verify } from "hookyard/verify";
import { describe, expect, it } from "vitest";
import { stores } from "../support/stores.js";
import { openReceiver, openYard } from "../support/yards.js";

describe.each(stores)("on $name", ({ create }) => {
  it("sends a signed event, retries it, and keeps each attempt", async () => {
    const { yard, clock } = await openYard(await create());
    const receiver = await openReceiver([{ status: 500, body: "oops" }, 200]);
    const { secret } = await yard.endpoints.create({ url: receiver.url });
    const { id } = await yard.publish({ type: "invoice.paid", data: { total: 5 } });
    await clock.advance("7s");

    const [, second] = receiver.requests;
    expect(verify(second.body, second.headers, { secret })).toMatchObject({ type: "invoice.paid", data: { total: 5 } });
    const { data } = await yard.deliveries.list({ event: id });
    expect(await yard.deliveries.get(data[0].id)).toMatchObject({
      status: "delivered",
      attempts: [
        { status: 500, error: "status", response: "oops" },
        { status: 200, error: null },
      ],
    });
    expect(await yard.status()).toMatchObject({ store: { ok: true }, deliveries: { pending: 0 } });
  });
});
