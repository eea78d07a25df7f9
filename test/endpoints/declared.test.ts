import { describe, expect, it } from "vitest";
import { stores } from "../support/stores.js";
import { openLiveYard, openReceiver, openYard, SECRET } from "../support/yards.js";

const billing = { url: "http://127.0.0.1:1/in", secret: SECRET };

describe.each(stores)("on $name", ({ create }) => {
  /** Starts an instance for each step, and gives `billing`'s reason for being inactive after each start. */
  async function reasonsAfter(...steps) {
    const store = await create();
    const reasons = [];
    for (const { endpoints, change } of steps) {
      const { yard } = await openYard({ ...store, endpoints });
      reasons.push((await yard.endpoints.get("billing")).disabledReason);
      if (change) await yard.endpoints.update("billing", change);
      await yard.close();
    }
    return reasons;
  }
  const declared = { endpoints: { billing } };
  const removed = { endpoints: {} };

  it("deactivates one that is no longer declared, and brings it back", async () => {
    expect(await reasonsAfter(declared, {}, removed, {}, declared)).toEqual([
      null,
      null,
      "removed_from_config",
      "removed_from_config",
      null,
    ]);
  });

  it("revives no other by a restart", async () => {
    const stopped = { ...declared, change: { isActive: false } };
    expect(await reasonsAfter(stopped, declared, removed, declared)).toEqual([null, "manual", "manual", "manual"]);
  });

  it("follows the config's own isActive", async () => {
    const off = { endpoints: { billing: { ...billing, isActive: false } } };
    expect(await reasonsAfter(off, declared, off, removed, declared)).toEqual([
      "manual",
      null,
      "manual",
      "removed_from_config",
      null,
    ]);
  });

  it("takes in changes, and writes nothing when there are none", async () => {
    const store = await create();
    const receiver = await openReceiver();
    const { yard, clock } = await openYard({ ...store, ...declared });
    const before = await yard.endpoints.get("billing");
    await clock.advance("1h");
    await openYard({ ...store, clock, ...declared });
    expect(await yard.endpoints.get("billing")).toEqual(before);

    await openYard({ ...store, clock, endpoints: { billing: { ...billing, url: receiver.url } } });
    await yard.publish({ type: "a", data: 1 });
    expect(await receiver.waitFor(1)).toHaveLength(1);
    const moved = { endpoints: { billing: { ...billing, tenant: "acme" } } };
    await expect(openYard({ ...store, ...moved })).rejects.toThrow("endpoints.billing.tenant: cannot change");
  });

  it("lets only isActive change while it is declared, and lets it be deleted after", async () => {
    const store = await create();
    const { yard } = await openYard({ ...store, ...declared });
    for (const [method, given] of [["update", { url: billing.url }], ["rotateSecret"], ["delete"]]) {
      await expect(yard.endpoints[method]("billing", given)).rejects.toMatchObject({ code: "conflict" });
    }
    await openYard({ ...store, ...removed });
    await yard.endpoints.delete("billing");
    await openYard({ ...store, ...declared });
    expect(await yard.endpoints.get("billing")).toMatchObject({ isActive: true, declared: true });
  });

  it("reports the queue of the endpoint webhook, or else of all", async () => {
    const store = { ...(await create()), worker: false };
    const { yard } = await openYard({ ...store, endpoints: { billing, webhook: { ...billing, queueCapacity: 9 } } });
    await yard.publish({ type: "a", data: 1 });
    expect((await yard.status()).webhook).toEqual({ enabled: true, queue_in_flight: 1, queue_capacity: 9 });
    await openYard({ ...store, ...declared });
    await yard.publish({ type: "a", data: 1 });
    expect((await yard.status()).webhook).toEqual({ enabled: true, queue_in_flight: 2, queue_capacity: null });
    await openYard({ ...store, ...removed });
    expect((await yard.status()).webhook).toEqual({ enabled: false, queue_in_flight: 0, queue_capacity: null });
  });
});

it("stops start-up when a declared name leads to an address that the policy refuses", async () => {
  const options = { network: {}, endpoints: { billing: { ...billing, url: "https://localhost:1/" } } };
  await expect(openLiveYard(options)).rejects.toThrow(/endpoints\.billing\.url: .*network\.allow/);
});
