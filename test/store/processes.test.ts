import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { startScript } from "../support/processes.js";
import { stores } from "../support/stores.js";
import { LOOPBACK, openLiveYard, openReceiver } from "../support/yards.js";
import { arrivals, event, pendingIn, range, sorted } from "./rig.js";

describe.each(stores)("several processes on $name", ({ create }) => {
  /** Workers in processes of their own, which log each attempt, and an instance here that only publishes. */
  async function cluster(size) {
    const { database } = await create();
    const workers = range(size).map(() =>
      startScript(`
        import { createHookyard } from "hookyard";
        const log = (fields) => fields.deliveryId && console.log("attempt");
        await createHookyard({
          ...${JSON.stringify({ database, network: LOOPBACK })},
          logger: { info: log, warn: log, error: console.error },
        });
        console.log("ready");`),
    );
    await Promise.all(workers.map(({ waitFor }) => waitFor(/ready/)));
    const { yard } = await openLiveYard({ database, worker: false });
    const drained = async () => {
      await expect.poll(() => pendingIn(yard), { timeout: 40_000, interval: 100 }).toBe(0);
      expect(workers.map(({ output }) => output.stderr).join("")).toBe("");
    };
    return { yard, workers, drained };
  }

  it("share the work of a slow receiver, and send nothing twice", async () => {
    const { yard, workers, drained } = await cluster(2);
    // Slower than the poll, so that each process looks at the other's claims.
    const receiver = await openReceiver(() => sleep(1200, 200));
    await yard.endpoints.create({ url: receiver.url });
    await yard.publishBatch(range(100).map((n) => event(n)));
    await drained();
    expect(sorted(arrivals(receiver))).toEqual(range(100));
    for (const { output } of workers) expect(output.stdout).toContain("attempt");
  });

  it("keep an ordered endpoint in order and one at a time, while its receiver fails", async () => {
    const { yard, drained } = await cluster(3);
    const triesOf = (n) => (n === 7 ? 3 : n % 4 === 1 ? 2 : 1);
    let open = 0;
    let mostOpen = 0;
    const receiver = await openReceiver(async ({ json: { data } }) => {
      mostOpen = Math.max(mostOpen, ++open);
      await sleep(10);
      open--;
      const tries = arrivals(receiver).filter((n) => n === data.n).length;
      return data.n === 7 || tries < triesOf(data.n) ? 500 : 200;
    });
    await yard.endpoints.create({ url: receiver.url, ordered: true, retry: ["50ms", "50ms"] });
    for (const n of range(40)) await yard.publish(event(n));
    await drained();
    expect(arrivals(receiver)).toEqual(range(40).flatMap((n) => Array(triesOf(n)).fill(n)));
    expect(mostOpen).toBe(1);
  });

  it("keep to a rateLimit between them, retries included", async () => {
    const { yard, drained } = await cluster(3);
    const receiver = await openReceiver(({ json: { data } }) =>
      data.n % 3 === 0 && arrivals(receiver).filter((n) => n === data.n).length === 1 ? 500 : 200,
    );
    await yard.endpoints.create({ url: receiver.url, rateLimit: 10, retry: ["10ms"] });
    await yard.publishBatch(range(36).map((n) => event(n)));
    await drained();
    const times = receiver.requests.map(({ at }) => at);
    expect(times).toHaveLength(48);
    expect(Math.min(...times.slice(10).map((at, index) => at - times[index]))).toBeGreaterThanOrEqual(1000);
  });

  it("take over what a killed process had in flight", async () => {
    const { yard, workers, drained } = await cluster(2);
    const receiver = await openReceiver(["hang", 200]);
    await yard.endpoints.create({ url: receiver.url, timeout: "3s", retry: [] });
    workers[1].child.kill("SIGSTOP");
    await yard.publish(event(1));
    await receiver.waitFor(1);
    await workers[0].kill();
    workers[1].child.kill("SIGCONT");
    await drained();
    expect(arrivals(receiver)).toEqual([1, 1]);
    expect((await yard.deliveries.list()).data).toMatchObject([{ status: "delivered" }]);
  });
});

describe.each(stores)("after close on $name", ({ create }) => {
  it("no handle is left open", async () => {
    const receiver = await openReceiver(({ path }) => (path === "/hang" ? "hang" : 500));
    const { exited } = startScript(`
      import { createHookyard } from "hookyard";
      const yard = await createHookyard(${JSON.stringify({ ...(await create()), network: LOOPBACK })});
      for (const path of ["/hang", "/fail"]) await yard.endpoints.create({ url: "${receiver.url}" + path });
      await yard.publish({ type: "a", data: {} });
      yard.emit({ type: "b", data: {} });
      await yard.status();
      await yard.close({ timeout: "200ms" });
      // It fires only if something else keeps the process alive.
      setTimeout(() => console.log(process.getActiveResourcesInfo()), 500).unref();`);
    expect(await exited).toMatchObject({ code: 0, stdout: "" });
  });
});
