import { describe, expect, it } from "vitest";
import { z } from "zod";
import { stores } from "../support/stores.js";
import { openReceiver } from "../support/yards.js";
import { openApi } from "./api.js";

const DATA = '{"order":9123456789012345677, "price":12.50,"10":"x","2":"\\u0000"}';

describe.each(stores)("events over HTTP on $name", ({ create }) => {
  it("carries data as written to the receiver and back", async () => {
    const { api, yard } = await openApi(await create());
    const receiver = await openReceiver();
    await yard.endpoints.create({ url: receiver.url });

    const published = await api("POST", "/v1/events", `{"data": ${DATA} ,"type":"order.placed"}`);
    expect(published).toMatchObject({ status: 202, body: { duplicate: false } });
    await expect.poll(() => receiver.requests.length).toBe(1);
    expect(String(receiver.requests[0].body)).toContain(`"data":${DATA}`);
    expect((await api("GET", `/v1/events/${published.body.id}`)).text).toContain(`"data":${DATA}`);
  });

  it("takes an idempotency key from the body or the header, for each tenant", async () => {
    const { api } = await openApi(await create());
    const event = { type: "a", data: 1 };
    const first = await api("POST", "/v1/events", { ...event, idempotencyKey: "Zoë" });
    for (const key of ["Zoë", Buffer.from("Zoë").toString("latin1")]) {
      const again = await api("POST", "/v1/events", event, { "idempotency-key": key });
      expect(again).toMatchObject({ status: 202, body: { id: first.body.id, duplicate: true } });
    }
    const other = await api("POST", "/v1/events", { ...event, data: 2, idempotencyKey: "Zoë" });
    expect(other).toMatchObject({ status: 409, body: { code: "conflict" } });
    const elsewhere = await api("POST", "/v1/events", { ...event, tenant: "acme", idempotencyKey: "Zoë" });
    expect(elsewhere.body.duplicate).toBe(false);
    const both = await api("POST", "/v1/events", { ...event, idempotencyKey: "a" }, { "idempotency-key": "b" });
    expect(both).toMatchObject({ status: 422, body: { errors: [{ path: "Idempotency-Key" }] } });
  });

  it("refuses an Idempotency-Key header on a batch, which it would not protect", async () => {
    const { api } = await openApi(await create());
    const refused = await api(
      "POST",
      "/v1/events/batch",
      { events: [{ type: "a", data: 1 }] },
      { "idempotency-key": "k" },
    );
    const errors = [{ path: "Idempotency-Key", message: expect.stringContaining("idempotencyKey") }];
    expect(refused).toMatchObject({ status: 422, body: { errors } });
    expect((await api("GET", "/v1/events")).body.data).toEqual([]);
  });

  it("stores a batch whole or not at all, and pages through it newest first", async () => {
    const { api } = await openApi(await create());
    const events = ["a", "b", "a"].map((type) => ({ type, data: null }));
    const refused = await api("POST", "/v1/events/batch", { events: [...events, { type: "c" }] });
    expect(refused).toMatchObject({ status: 422, body: { errors: [{ path: "events[3].data" }] } });

    const batch = await api("POST", "/v1/events/batch", { events });
    expect(batch.status).toBe(202);
    const first = (await api("GET", "/v1/events?limit=2&type=&tenant=")).body;
    const second = (await api("GET", `/v1/events?limit=2&cursor=${first.next}`)).body;
    expect([...first.data, ...second.data].map(({ id }) => id)).toEqual(batch.body.data.map(({ id }) => id).reverse());
    expect(second.next).toBeNull();
    expect((await api("GET", "/v1/events?type=b")).body.data).toMatchObject([{ type: "b" }]);
  });
});

it("sends an incoming trace on to the receiver", async () => {
  const { api, yard } = await openApi();
  const receiver = await openReceiver();
  await yard.endpoints.create({ url: receiver.url });
  const trace = "4bf92f3577b34da6a3ce929d0e0e4736";
  await api("POST", "/v1/events", { type: "a", data: 1 }, { traceparent: `00-${trace}-00f067aa0ba902b7-01` });
  await expect.poll(() => receiver.requests[0]?.headers.traceparent).toContain(trace);
});

it("lists the known types, and checks data against them", async () => {
  const { api } = await openApi({ catalogs: ["ac"], events: { "invoice.paid": z.object({ total: z.number() }) } });
  const known = (await api("GET", "/v1/event-types")).body.data;
  expect(known.map(({ type }) => type)).toEqual(expect.arrayContaining(["key.revoked", "invoice.paid"]));
  expect((await api("POST", "/v1/events", { type: "invoice.paid", data: { total: 1 } })).status).toBe(202);
  const refused = await api("POST", "/v1/events", { type: "invoice.paid", data: { total: "1" } });
  expect(refused).toMatchObject({ status: 422, body: { errors: [{ path: "data.total" }] } });
  const { example } = known.find(({ type }) => type === "attestation.created");
  const statusOf = async (data) => (await api("POST", "/v1/events", { type: "attestation.created", data })).status;
  expect([await statusOf(example), await statusOf({ ...example, action: "hold" })]).toEqual([202, 422]);
});

it.each([
  [{}, ["type", "data"]],
  [{ type: "has space", data: 1 }, ["type"]],
  [{ type: "hookyard.test", data: 1 }, ["type"]],
  [{ type: ["a"], data: 1, tenant: "Zoë" }, ["type", "tenant"]],
  [{ type: "a", rawData: "1" }, ["data", "rawData"]],
  ['{"type":"a","data":1,"__proto__":{}}', ["__proto__"]],
  [[], [""]],
])("refuses %j, and names %j", async (body, paths) => {
  const { api } = await openApi();
  const answer = await api("POST", "/v1/events", body);
  expect(answer).toMatchObject({ status: 422, body: { status: 422, code: "invalid_request" } });
  expect(answer.headers.get("content-type")).toBe("application/problem+json");
  expect(answer.body.errors.map(({ path }) => path)).toEqual(paths);
});

it.each([
  ["limit=0", "limit"],
  ["limit=251", "limit"],
  ["limit=ten", "limit"],
  ["typ=a", "typ"],
  ["type=a&type=b", "type"],
  ["cursor=%00", "cursor"],
])("refuses the query %s", async (query, path) => {
  const { api } = await openApi();
  expect(await api("GET", `/v1/events?${query}`)).toMatchObject({ status: 422, body: { errors: [{ path }] } });
});
