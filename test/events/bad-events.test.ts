import pg from "pg";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { openReceiver, openYard } from "../support/yards.js";

const cycle = { a: {} };
cycle.a.back = cycle;
const nested = (depth) => `${"[".repeat(depth)}${"]".repeat(depth)}`;

describe("publish", () => {
  it.each([
    [{ data: 1 }, "type: is required"],
    [{ type: "a b", data: 1 }, "type: must be 1 to 255"],
    [{ type: "a".repeat(256), data: 1 }, "type: must be 1 to 255"],
    [{ type: "hookyard.delivery.failed", data: 1 }, 'type: cannot start with "hookyard."'],
    [{ type: "a" }, "data: is required"],
    [{ type: "a", data: { n: [Number.NaN] } }, "data.n[0]: is NaN"],
    [{ type: "a", data: cycle }, "data.a.back: is a cycle"],
    [{ type: "a", data: new Map() }, "data: is an instance of Map"],
    [{ type: "a", rawData: "{oops" }, "rawData: is not valid JSON"],
    [{ type: "a", rawData: nested(129) }, "limit of 128"],
    [{ type: "a", rawData: {} }, "rawData: must be JSON text"],
    [{ type: "a", rawData: "1", data: 1 }, "rawData: cannot go with data"],
    [{ type: "a", data: 1, tenant: "Zoë" }, "tenant: must be 1 to 255 visible ASCII"],
    [{ type: "a", data: 1, tenant: "" }, "tenant: must be"],
    [{ type: "a", data: 1, idempotencyKey: "é".repeat(128) }, "idempotencyKey: must be text of 1 to 255 bytes"],
    [{ type: "a", data: 1, idempotencyKey: "a\0" }, "no control character"],
    [{ type: "a", data: 1, tenantId: "acme" }, /tenantId: is not a known key.*tenant/],
    [null, "must be an object"],
  ])("refuses bad event %# by name", async (event, words) => {
    const { yard } = await openYard();
    const error = await yard.publish(event).catch((thrown) => thrown);
    expect(error.code).toBe("invalid_request");
    expect(error.message).toMatch(words);
  });

  it("refuses a transaction that is not given as { tx }, rather than publish outside it", async () => {
    const { yard } = await openYard();
    for (const options of [new pg.Client(), { trx: new pg.Client() }]) {
      await expect(yard.publish({ type: "a", data: 1 }, options)).rejects.toThrow("give the transaction as { tx }");
    }
    expect((await yard.events.list()).data).toEqual([]);
  });

  it("takes an event at each limit, and counts bytes", async () => {
    const { yard } = await openYard();
    const filling = (1024 * 1024 - 2) / 2;
    await yard.publish({ type: "a", data: "é".repeat(filling) });
    await yard.publish({ type: "a", rawData: nested(128) });
    await expect(yard.publish({ type: "a", data: `${"é".repeat(filling)}x` })).rejects.toMatchObject({
      code: "too_large",
      message: expect.stringContaining("limits.payloadBytes"),
    });
  });

  it("holds a batch to 1,000 events and 16 MiB", async () => {
    const { yard } = await openYard();
    expect(await yard.publishBatch(Array(1000).fill({ type: "a", data: 1 }))).toHaveLength(1000);
    await expect(yard.publishBatch(Array(1001).fill({ type: "a", data: 1 }))).rejects.toThrow("limit of 1000");
    const large = { type: "a", data: "x".repeat(1_000_000) };
    await expect(yard.publishBatch(Array(17).fill(large))).rejects.toMatchObject({ code: "too_large" });
  });

  it("checks known types, and lets others pass", async () => {
    const events = {
      "invoice.paid": z.object({ total: z.number(), at: z.date() }),
      slow: z.string().refine(async (text) => text === "ok"),
    };
    const { yard } = await openYard({ events, catalogs: ["acdp"] });
    await yard.publish({ type: "invoice.paid", data: { total: 1, at: new Date() } });
    await yard.publish({ type: "slow", data: "ok" });
    await yard.publish({ type: "unknown", data: 1 });
    const retrieved = { registry_authority: "r.example", ctx_id: "c", requester_did: null, at: new Date() };
    await yard.publish({ type: "context.retrieved", data: retrieved });

    await expect(yard.publish({ type: "invoice.paid", rawData: '{"total":"1"}' })).rejects.toThrow("data.total");
    await expect(yard.publish({ type: "context.retrieved", data: {} })).rejects.toThrow("data.ctx_id");
    await expect(yard.publishBatch([{ type: "slow", data: "no" }])).rejects.toThrow("events[0].data");
    expect((await yard.events.list()).data).toHaveLength(4);
    expect(yard.events.types().map(({ type }) => type)).toEqual(expect.arrayContaining(["slow", "search.executed"]));
  });
});

describe("emit", () => {
  it("sends the data as it was at the call", async () => {
    const { yard } = await openYard();
    const receiver = await openReceiver();
    await yard.endpoints.create({ url: receiver.url });
    const data = { n: 1 };
    expect(yard.emit({ type: "a", data })).toBeUndefined();
    data.n = 2;
    expect((await receiver.waitFor(1))[0].json.data).toEqual({ n: 1 });
  });

  it("drops, counts and logs what is invalid or finds the buffer full", async () => {
    const { yard, clock, logs } = await openYard({ emitBuffer: 3 });
    yard.emit(undefined);
    yard.emit({ type: "a", data: cycle });
    for (const n of [1, 2, 3, 4]) yard.emit({ type: "a", data: n });
    await clock.advance("0s");

    expect(logs.map(({ level, reason }) => `${level} ${reason}`)).toEqual([
      "warn invalid",
      "warn invalid",
      "warn buffer_full",
    ]);
    expect((await yard.status()).emit).toEqual({ buffered: 0, capacity: 3, dropped: 3 });
    expect((await yard.events.list()).data).toHaveLength(3);
  });

  it("never throws, not after close and not when the logger does", async () => {
    const fail = () => {
      throw new Error("the logger is broken");
    };
    const { yard } = await openYard({ logger: { info: fail, warn: fail, error: fail } });
    await yard.close();
    expect(() => yard.emit({ type: "a", data: 1 })).not.toThrow();
    await expect(yard.publish({ type: "a", data: 1 })).rejects.toMatchObject({ code: "closed" });
  });
});
