import { describe, expect, it } from "vitest";
import { startScript } from "../support/processes.js";
import { stores } from "../support/stores.js";
import { latch, openGate } from "./rig.js";

const idsOf = ({ messages }) => messages.map(({ id }) => id).join("");

describe.each(stores)("on $name", ({ create }) => {
  it("hands on a full batch at once, and a smaller one after maxWait", async () => {
    const { gate, clock } = await openGate([], await create());
    const batches = [];
    gate.consume({ size: 2, maxWait: "5s" }, (batch) => batches.push(idsOf(batch)));
    for (const id of "abc") await gate.submit({ id, json: 1 });
    await expect.poll(() => batches).toEqual(["ab"]);
    await clock.advance("4999ms");
    expect(batches).toEqual(["ab"]);
    await clock.advance("1ms");
    expect(batches).toEqual(["ab", "c"]);
    await clock.advance("1h");
    expect(batches).toEqual(["ab", "c"]);
  });

  it("brings a batch back after a growing wait while the handler throws", async () => {
    const { gate, clock, logs } = await openGate([], await create());
    await gate.submit({ json: 1 });
    const start = clock.now();
    const times = [];
    gate.consume({ size: 1 }, async () => {
      if (times.push(clock.now() - start) < 5) throw new Error("signer is down");
    });
    await clock.advance("1h");
    expect(times).toEqual([0, 1000, 3000, 7000, 15_000]);
    expect(logs[0]).toMatchObject({ level: "warn", message: expect.stringContaining("signer is down") });
  });

  it("adds no maxWait to the wait of a batch that is not full, whatever waits beside it", async () => {
    const { gate, clock } = await openGate([], await create());
    await gate.submit({ id: "a", json: 1 });
    const start = clock.now();
    const calls = [];
    gate.consume({ size: 10, maxWait: "1m" }, (batch) => {
      if (calls.push([clock.now() - start, idsOf(batch)]) < 3) throw new Error("signer is down");
    });
    await clock.advance("61500ms");
    await gate.submit({ id: "b", json: 1 });
    await clock.advance("1h");
    expect(calls).toEqual([
      [60_000, "a"],
      [61_000, "a"],
      [63_000, "ab"],
    ]);
  });

  it("adds no maxWait to a lease that ran out", async () => {
    const { gate, clock } = await openGate([], await create());
    await gate.submit({ id: "a", json: 1 });
    await gate.lease({ lease: "3s" });
    const batches = [];
    gate.consume({ size: 10, maxWait: "1m" }, (batch) => batches.push(idsOf(batch)));
    await clock.advance("3s");
    expect(batches).toEqual(["a"]);
  });

  it("renews the lease while the handler runs, and stops after that batch", async () => {
    const { gate, clock } = await openGate([], await create());
    const [entered, release] = [latch(), latch()];
    await gate.submit({ id: "a", json: 1 });
    const consumer = gate.consume({ size: 1, lease: "3s" }, () => {
      entered.open();
      return release.promise;
    });
    await entered.promise;
    await clock.advance("10s");
    expect(await gate.lease()).toBeNull();

    await gate.submit({ id: "b", json: 1 });
    const stopped = consumer.stop();
    release.open();
    await stopped;
    await clock.advance("1m");
    expect(idsOf(await gate.lease())).toBe("b");
  });

  it("lets a handler stop its own consumer", async () => {
    const { gate, clock } = await openGate([], await create());
    for (const id of "ab") await gate.submit({ id, json: 1 });
    const consumer = gate.consume({ size: 1 }, () => consumer.stop());
    await clock.advance("1m");
    expect(idsOf(await gate.lease())).toBe("b");
  });

  it("lets a handler close the instance, and acknowledges its batch", async () => {
    const store = await create();
    const { yard, gate, clock } = await openGate([], store);
    for (const id of "ab") await gate.submit({ id, json: 1 });
    const returned = latch();
    gate.consume({ size: 1 }, () => yard.close().then(returned.open));
    await returned.promise;
    await yard.close();
    const next = await openGate([], { ...store, clock });
    await clock.advance("1h");
    expect(idsOf(await next.gate.lease())).toBe("b");
  });

  it("shares what another instance accepts among consumers, each message once", async () => {
    const store = await create();
    const { gate, clock } = await openGate([], store);
    const seen = [];
    for (const _ of [1, 2]) {
      const other = await openGate([], { ...store, clock, worker: false });
      other.gate.consume({ size: 3 }, (batch) => seen.push(...idsOf(batch)));
    }
    await Promise.all([..."abcdefghijk"].map((id) => gate.submit({ id, json: 1 })));
    await clock.advance("1m");
    expect(seen.sort().join("")).toBe("abcdefghijk");
  });

  it.each([
    ["acknowledges a batch that ends in time", true],
    ["gives back a batch that does not end", false],
  ])("on close, %s", async (_, ends) => {
    const store = await create();
    const { yard, gate, clock } = await openGate([], store);
    const [entered, release] = [latch(), latch()];
    await gate.submit({ id: "a", json: 1 });
    gate.consume({ size: 1 }, async () => {
      entered.open();
      await release.promise;
      await yard.publish({ type: "batch.signed", data: {} });
    });
    await entered.promise;
    const closed = yard.close({ timeout: ends ? "20s" : "20ms" });
    await expect.poll(() => gate.lease().catch(({ code }) => code)).toBe("closed");
    if (ends) release.open();
    await closed;

    const next = await openGate([], { ...store, clock });
    expect((await next.gate.get("a")).acknowledgedAt !== null).toBe(ends);
    expect((await next.gate.lease()) === null).toBe(ends);
  });

  it("keeps a process alive that only consumes, until it closes", async () => {
    const store = await create();
    const { gate } = await openGate([], store);
    const consumer = startScript(`
      import { createHookyard } from "hookyard";
      const yard = await createHookyard({ ...${JSON.stringify(store)}, worker: false, gates: { payouts: {} } });
      yard.gate("payouts").consume({ size: 1 }, ({ messages }) => { console.log(messages[0].id); yard.close(); });
      setTimeout(() => console.log("idle"), 200);`);
    await consumer.waitFor(/idle/);
    await gate.submit({ id: "a", json: 1 });
    expect(await consumer.exited).toMatchObject({ code: 0, stdout: "idle\na\n" });
  });
});
