import { join } from "node:path";
import { accept, defer, reject } from "hookyard";
import { describe, expect, it, vi } from "vitest";
import { scratchFolder } from "../support/processes.js";
import { stores } from "../support/stores.js";
import { openReceiver, openYard } from "../support/yards.js";
import { bytes, gateOptions, iso, openGate } from "./rig.js";

const verdictOf = async (hooks, options?) => (await openGate(hooks, options)).gate.submit({ json: 1 });

const fail = (error) => () => {
  throw error;
};

it("runs provider in a gate with no hooks: the built-in one, or the user's", async () => {
  expect(await verdictOf([])).toMatchObject({ status: "accepted" });
  expect(await verdictOf([], { native: { provider: () => reject("mine") } })).toMatchObject({ reason: "mine" });
});

it("takes functions from the native module, and does not start without one", async () => {
  const folder = scratchFolder({ "hooks.mjs": 'export const limit = () => ({ decision: "reject", reason: "over" });' });
  const options = (name) => ({ ...gateOptions([{ type: "native", name }]), native: join(folder, "hooks.mjs") });
  const { yard } = await openYard(options("limit"));
  expect(await yard.gate("payouts").submit({ json: 1 })).toMatchObject({ reason: "over" });
  await expect(openYard(options("limits"))).rejects.toThrow("gates.payouts.hooks[0].name");
});

it("gives each hook the message afresh, with every digit", async () => {
  const spoil = (message) => {
    message.data.fill(0);
    message.metadata.chain = 0;
    message.json.total = 0;
    return accept();
  };
  const look = vi.fn(accept);
  const { gate } = await openGate([spoil, look]);
  await gate.submit({ id: "a", metadata: { chain: 2n ** 64n - 1n }, json: { total: 2n ** 63n } });
  expect(look).toHaveBeenCalledWith(
    {
      id: "a",
      metadata: { chain: 2n ** 64n - 1n, message_id: "a" },
      data: bytes('{"total":9223372036854775808}'),
      json: { total: 2n ** 63n },
    },
    { deferCount: 0, previousDeferReason: null, signal: expect.any(AbortSignal) },
  );
});

it.each([new Date("2999-01-01Z"), Date.UTC(2999, 0), "2999-01-01T01:00:00+01:00"])("defers until %s", async (until) => {
  expect(await verdictOf([async () => defer(until)])).toMatchObject({ until: "2999-01-01T00:00:00.000Z" });
});

it.each([
  ["an error", fail(new Error("ledger is down")), "ledger is down"],
  ["a rejected promise", () => Promise.reject("plain text"), "plain text"],
  ["what cannot be printed", fail(Object.create(null)), "unknown error"],
])("rejects for good when a function throws %s", async (_, run, words) => {
  expect(await verdictOf([run])).toMatchObject({ status: "rejected", reason: `hook rule1 threw: ${words}` });
});

it.each([[undefined], [true], ["accept"], [accept], [defer(new Date(Number.NaN))], [defer("soon")], [reject(7)]])(
  "counts a function that returns %j as an error",
  async (value) => {
    expect(await verdictOf([() => value])).toMatchObject({
      status: "deferred",
      reason: expect.stringMatching(/failed/),
    });
  },
);

it("counts outlasting the timeout as an error, also by blocking", async () => {
  const signals = [];
  const run = (_, { deferCount, signal }) => {
    signals.push(signal);
    if (deferCount === 0) return new Promise(() => {});
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 40);
    return accept();
  };
  const { gate, clock } = await openGate([{ run, timeout: "20ms" }]);
  expect(await gate.submit({ id: "a", json: 1 })).toMatchObject({ until: iso(clock.now() + 30_000) });
  expect(signals[0].aborted).toBe(true);
  await clock.advance("1m");
  expect((await gate.get("a")).reason).toBe("approval service unreachable after 3 attempts");
});

describe.each(stores)("on $name", ({ create }) => {
  it("lets a hook publish, and ask about its own message", async () => {
    const receiver = await openReceiver();
    const run = async ({ id }) => {
      await yard.publish({ type: "payout.seen", data: id });
      return reject((await gate.submit({ id, json: 1 })).status);
    };
    const { yard, gate } = await openGate([run], await create());
    await yard.endpoints.create({ url: receiver.url });
    expect(await gate.submit({ id: "a", json: 1 })).toMatchObject({ status: "rejected", reason: "pending" });
    expect((await receiver.waitFor(1))[0].json.data).toBe("a");
  });

  it("stops hooks that submit for ever, also through the queue", async () => {
    const run = async ({ json }, { deferCount }) => {
      if (deferCount === 0) return defer("1s");
      await gate.submit({ json: json + 1 }, { wait: false });
      return accept();
    };
    const { gate, clock } = await openGate([run], await create());
    await gate.submit({ json: 0 });
    await clock.advance("1m");
    const { data } = await gate.list();
    expect(data).toHaveLength(8);
    expect(data[0]).toMatchObject({
      status: "rejected",
      reason: expect.stringContaining("set each other off 8 times"),
    });
  });
});
