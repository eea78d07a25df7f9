import { expect, it } from "vitest";
import { newId } from "../../src/core/id.js";
import { routes } from "../../src/server/routes/index.js";
import { openSending } from "../support/sending.js";
import { openApi } from "./api.js";

const lists = routes.filter(({ query }) => query?.shape.cursor).map(({ path }) => path.replace("{gate}", "g"));

it.each(lists)("%s refuses a cursor that no page has", async (path) => {
  const { api } = await openApi({ gates: { g: {} } });
  for (const cursor of ["null", "2", newId().slice(0, -1), `${newId()}.`, newId().toUpperCase()]) {
    const refusal = { status: 422, body: { errors: [{ path: "cursor" }] } };
    expect(await api("GET", `${path}?cursor=${cursor}`)).toMatchObject(refusal);
  }
});

it("starts every list of the library at a cursor of null", async () => {
  const entities = { E: { hooks: { H: { type: "validate", handler() {} } } } };
  const { yard, send } = await openSending({ gates: { g: {} }, entities });
  await send();
  await yard.gate("g").submit({ json: 1 });
  await yard.entity("E").prepare({ operation: "create", fields: {} });
  await yard.tokens.create({ role: "viewer" });
  for (const records of [yard.endpoints, yard.events, yard.deliveries, yard.gate("g"), yard.decisions, yard.tokens]) {
    expect((await records.list({ cursor: null })).data).toHaveLength(1);
  }
});
