// The contestants, and the two ways of loading them that most cases share.
import { busyMs, latencies, perSecond } from "./figures.mjs";
import { hookyardOptions } from "./hookyard-options.mjs";
import { startServer } from "./server.mjs";
import { EVENTS, endpointsByType, KIB, PUBLISHERS } from "./workload.mjs";

export const RATE = "deliveries/s";
const CPU = "CPU µs each, all processes";

const library = (id, label) => ({
  id,
  label,
  start: async (rig, endpoints) => rig.hookyard(await rig.store(id), endpoints),
});

const peer = (id, label, kind) => ({
  id,
  label,
  peer: true,
  start: async (rig, endpoints) => rig.contestant(id, { endpoints, store: await rig.store(kind) }),
});

export const LIMIT = {
  id: "limit",
  label: "The limit: undici, nothing stored",
  start: (rig, endpoints) => rig.contestant("limit", { endpoints }),
};

export const SQLITE = library("sqlite", "Hookyard on SQLite");
export const POSTGRES = library("postgres", "Hookyard on PostgreSQL");

export const SERVER = {
  id: "server",
  label: "Hookyard over HTTP, on SQLite",
  async start(rig, endpoints) {
    const server = await startServer(rig, hookyardOptions(rig, await rig.store("sqlite"), endpoints));
    return rig.contestant("http-client", { endpoints, server });
  },
};

export const PEERS = [
  peer("bullmq", "BullMQ on Redis", "redis"),
  peer("graphile-worker", "graphile-worker", "postgres"),
  peer("pg-boss", "pg-boss", "postgres"),
];

/** A trial of a contestant under the main workload, or a variation of it. */
export function floodTrial(contestant, { endpoints = endpointsByType(), ...load } = {}) {
  return { ...contestant, run: async (rig) => flood(rig, [await contestant.start(rig, endpoints)], load) };
}

/** The drivers publish as fast as they are acknowledged. Timed from the first publish to the last arrival. */
export function flood(rig, drivers, { events = EVENTS, bytes = KIB, fanOut = 1 } = {}) {
  const count = Math.ceil(rig.scaled(events) / drivers.length);
  const publishers = Math.round(PUBLISHERS / drivers.length);
  const deliveries = count * drivers.length * fanOut;
  return rig.measured(async () => {
    const before = busyMs();
    const starts = await Promise.all(drivers.map((driver) => driver("flood", { count, publishers, bytes })));
    const rate = perSecond(deliveries, Math.min(...starts), await rig.receiver("awaitAll", deliveries));
    return { [RATE]: rate, [CPU]: (1000 * (busyMs() - before)) / deliveries };
  });
}

/** Publishes on a timetable, whether or not the last one is through, and times each from publish to arrival. */
export async function trickle(rig, driver, { count, everyMs, to }) {
  const sent = await driver("trickle", { count, everyMs, to });
  await rig.receiver("awaitAll", count);
  const arrivals = new Map(await rig.receiver("arrivals"));
  return latencies(sent.map(([id, at]) => arrivals.get(id) - at));
}
