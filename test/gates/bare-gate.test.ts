import { accept, defer } from "hookyard";
import { describe, expect, it } from "vitest";
import { stores } from "../support/stores.js";
import { openReceiver } from "../support/yards.js";
import { openGate, webhook } from "./rig.js";

const later = () => defer("1m");
const PROVIDER = { type: "native", name: "provider" };
const deferring = async () =>
  webhook(await openReceiver({ json: { decision: "defer", until: "2001-01-01T00:00:00Z" } }));

describe.each(stores)("a gate with only the built-in provider, on $name", ({ create }) => {
  /** Leaves a message behind: after a pass, or with `worker: false` before any. */
  async function leave(hooks, worker) {
    const store = await create();
    const { yard, gate, clock } = await openGate(hooks, { ...store, worker });
    await gate.submit({ id: "a", json: 1 }, { wait: worker });
    await yard.close();
    return { ...store, clock };
  }

  it.each([
    ["a webhook", deferring, true],
    ["a webhook", deferring, false],
    ["a function that it also has", () => later, true],
    ["a person", () => ({ type: "manual", name: "finance" }), false],
    ["a hook with a condition", async () => ({ ...(await deferring()), when: "json == 1" }), false],
  ])("leaves a message that waits for %s, and says so (%#)", async (_, hook, worker) => {
    const shared = await leave([await hook()], worker);
    for (const hooks of [[], [PROVIDER]]) {
      const { yard, gate, clock } = await openGate(hooks, { ...shared, native: { rule1: later } });
      await clock.advance("2m");
      expect(await gate.get("a")).toMatchObject({ decidedAt: null, passCount: Number(worker) });
      expect((await yard.status()).gates.payouts.served).toBe(false);
      expect(await gate.submit({ json: 2 })).toMatchObject({ status: "accepted" });
    }
  });

  it.each([[[]], [[PROVIDER]], [[{ type: "manual", name: "trial", shadow: true }]]])(
    "takes a message in which no hook of %j has a say",
    async (hooks) => {
      const { gate, clock } = await openGate([], await leave(hooks, false));
      await clock.advance("0s");
      expect(await gate.get("a")).toMatchObject({ status: "accepted" });
    },
  );

  it.each([
    ["a hook that is switched off", (hook) => [[{ ...hook, when: "false" }], {}]],
    ["a hook in shadow", (hook) => [[{ ...hook, shadow: true }], {}]],
    ["the user's provider", () => [[], { provider: accept }]],
  ])("is not one that has %s, which lets held messages go", async (_, retire) => {
    const hook = await deferring();
    const [hooks, native] = retire(hook);
    const { gate, clock } = await openGate(hooks, { ...(await leave([hook], true)), native });
    await clock.advance("2m");
    expect(await gate.get("a")).toMatchObject({ status: "accepted" });
  });
});
