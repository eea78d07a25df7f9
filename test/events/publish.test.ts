import fc from "fast-check";
import { verify } from "hookyard/verify";
import { describe, expect, it } from "vitest";
import { stores } from "../support/stores.js";
import { openReceiver, openYard } from "../support/yards.js";

describe.each(stores)("on $name", ({ create }) => {
  async function subscribed(fields = {}, options = {}) {
    const opened = await openYard({ ...(await create()), ...options });
    const receiver = await openReceiver();
    return { ...opened, receiver, endpoint: await opened.yard.endpoints.create({ url: receiver.url, ...fields }) };
  }

  it("sends a signed event, and keeps it", async () => {
    const { yard, clock, receiver, endpoint } = await subscribed();
    const { id, duplicate } = await yard.publish({ type: "invoice.paid", data: { total: 5 } });
    const [{ body, headers }] = await receiver.waitFor(1);

    const timestamp = new Date(clock.now()).toISOString();
    expect(verify(body, headers, endpoint)).toEqual({ type: "invoice.paid", timestamp, data: { total: 5 } });
    expect([headers["webhook-id"], duplicate]).toEqual([id, false]);
    expect(await yard.events.get(id)).toMatchObject({ type: "invoice.paid", createdAt: timestamp, data: { total: 5 } });
  });

  it("sends numbers and key order as written, on a retry and a replay too", async () => {
    const { yard, clock, receiver, endpoint } = await subscribed({ retry: ["1s"] });
    const rawData = '{"order":9123456789012345677,"price":12.50,"10":"x","2":"y","nul":"\\u0000","half":"\\ud800"}';
    receiver.answer(500);
    await yard.publish({ type: "order.placed", rawData });
    await clock.advance("1s");
    await yard.endpoints.replay(endpoint.id);
    await clock.advance("0s");

    expect(receiver.requests).toHaveLength(3);
    for (const { body } of receiver.requests) expect(body).toContain(`"data":${rawData}}`);
    expect(new Set(receiver.requests.map(({ body, headers }) => headers["webhook-id"] + body)).size).toBe(1);
  });

  it("delivers any JSON as written, when it is read back from the store", async () => {
    const profiles = { raw: { body: "raw" } };
    const { yard, clock, receiver } = await subscribed({ profile: "raw", ordered: true }, { profiles });
    const spelt = fc.oneof(
      fc.json({ stringUnit: "binary" }),
      fc.bigInt().map((n) => `{ "b": ${n}, "a" : [${n}.10, 1E+400, -0] }`),
      fc.jsonValue().map((value) => JSON.stringify(value, null, 2)),
    );
    const texts = fc.sample(spelt, { seed: 7, numRuns: 120 });
    await yard.publishBatch(texts.map((rawData) => ({ type: "any", rawData })));
    await clock.advance("0s");
    expect(receiver.requests.map(({ body }) => body)).toEqual(texts);
  });

  it("writes a bigint exactly, and reads one back", async () => {
    const { yard, receiver } = await subscribed();
    const { id } = await yard.publish({ type: "a", data: { chain: 16015286601757825753n } });
    expect((await receiver.waitFor(1))[0].body).toContain('{"chain":16015286601757825753}');
    expect((await yard.events.get(id)).data).toEqual({ chain: 16015286601757825753n });
  });

  it("stores an event once for each idempotency key and tenant", async () => {
    const { yard, clock, receiver } = await subscribed({ allTenants: true });
    const event = { type: "a", data: { x: 1, y: 2 }, idempotencyKey: "clé-1" };
    const [first, ...again] = await Promise.all([1, 2, 3].map(() => yard.publish(event)));
    again.push(await yard.publish({ ...event, data: { y: 2, x: 1 } }));
    const other = await yard.publish({ ...event, tenant: "acme" });
    await clock.advance("0s");

    expect(again).toEqual(Array(3).fill({ id: first.id, duplicate: true }));
    expect(receiver.requests.map(({ headers }) => headers["webhook-id"]).sort()).toEqual([first.id, other.id]);
    for (const change of [{ data: { x: 2 } }, { type: "b" }]) {
      await expect(yard.publish({ ...event, ...change })).rejects.toMatchObject({ code: "conflict" });
    }
  });

  it("lets a conflict fail alone in its commit", async () => {
    const { yard } = await subscribed();
    await yard.publish({ type: "a", data: 1, idempotencyKey: "k" });
    const events = [{ data: 1 }, { data: 2, idempotencyKey: "k" }, { data: 3 }];
    const results = await Promise.allSettled(events.map((event) => yard.publish({ type: "a", ...event })));
    expect(results.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
  });

  it("stores a batch whole or not at all", async () => {
    const { yard, clock, receiver } = await subscribed();
    const good = { type: "a", data: 1, idempotencyKey: "k" };
    await expect(yard.publishBatch([good, { ...good, data: 2 }])).rejects.toThrow("events[1].idempotencyKey");
    await expect(yard.publishBatch([good, { type: "a b", data: 2 }])).rejects.toThrow("events[1].type");
    expect((await yard.events.list()).data).toEqual([]);

    const results = await yard.publishBatch([good, good, { type: "b", data: 2 }]);
    await clock.advance("0s");
    expect(results.map(({ duplicate }) => duplicate)).toEqual([false, true, false]);
    expect(receiver.requests).toHaveLength(2);
  });

  it("lists events newest first, by type and tenant, a page at a time", async () => {
    const { yard } = await openYard(await create());
    const events = [0, 1, 2, 3, 4].map((n) => ({
      type: n % 2 ? "odd" : "even",
      tenant: n < 2 ? "acme" : null,
      data: n,
    }));
    const ids = (await yard.publishBatch(events)).map(({ id }) => id);
    const listed = async (query) => (await yard.events.list(query)).data.map(({ id }) => ids.indexOf(id));

    const { next } = await yard.events.list({ limit: 2 });
    expect([await listed({ limit: 2 }), await listed({ cursor: next })]).toEqual([
      [4, 3],
      [2, 1, 0],
    ]);
    expect([await listed({ type: "odd" }), await listed({ tenant: "acme", type: "even" })]).toEqual([[3, 1], [0]]);
    expect((await yard.events.list({ limit: 5 })).next).toBeNull();
    await expect(yard.events.get("no\0such")).rejects.toMatchObject({ code: "not_found" });
  });
});
