import { setTimeout as sleep } from "node:timers/promises";
import { LIMIT, PEERS, POSTGRES, SQLITE, trickle } from "../harness/trials.mjs";
import { endpointsByType } from "../harness/workload.mjs";

const trialOf = (contestant) => ({
  ...contestant,
  async run(rig) {
    const driver = await contestant.start(rig, endpointsByType());
    // An idle service has run before: its code is compiled and its connections are open.
    const count = rig.scaled(1000, 100);
    await driver("flood", { count, publishers: 16 });
    await rig.receiver("awaitAll", count);
    await rig.receiver("forget");
    await sleep(250);
    return rig.measured(() => trickle(rig, driver, { count: rig.scaled(100, 40), everyMs: 20 }));
  },
});

export const latency = {
  name: "latency",
  title: "From publish to arrival, when idle",
  trials: [LIMIT, SQLITE, POSTGRES, ...PEERS].map(trialOf),
  targets: [
    {
      title: "Median publish to arrival when idle, on SQLite, to the fastest peer's",
      value: ({ of, ofPeers }) => of("sqlite", "median ms") / Math.min(...ofPeers("median ms")),
      atMost: 0.5,
      unit: "×",
    },
  ],
};
