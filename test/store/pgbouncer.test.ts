import { expect, it } from "vitest";
import { startPgBouncer } from "../support/pgbouncer.js";
import { postgres } from "../support/stores.js";
import { openLiveYard, openReceiver, openYard, SECRET } from "../support/yards.js";
import { arrivals, event, openClient, pendingIn, range, sorted } from "./rig.js";

it("does all three jobs behind PgBouncer in transaction mode", async () => {
  const { database, log } = await startPgBouncer((await postgres.create()).database);
  const receiver = await openReceiver([500, 200]);
  const triggered = await openReceiver();
  const hook = await openReceiver(({ json: { context } }) => ({
    json: context.defer_count === 0 ? { decision: "defer", until: new Date().toISOString() } : { decision: "accept" },
  }));
  const options = {
    database,
    endpoints: { orders: { url: receiver.url, secret: SECRET, retry: ["10ms"] } },
    gates: { payouts: { hooks: [{ type: "webhook", url: hook.url, secret: SECRET }] } },
    lifecycle: { secret: SECRET },
    entities: { Order: { hooks: { Saved: { type: "trigger", url: triggered.url } } } },
  };
  const instances = await Promise.all(range(3).map((index) => openLiveYard({ ...options, worker: index > 0 })));
  const yards = instances.map(({ yard }) => yard);
  const batched = [];
  for (const yard of yards.slice(1)) {
    yard.gate("payouts").consume({ size: 10, maxWait: "10ms" }, ({ messages }) => batched.push(...messages));
  }

  const change = (n) => ({ operation: "create", fields: { n } });
  await Promise.all(
    range(60).flatMap((n) => [
      yards[n % 3].publish(event(n)),
      yards[n % 3].gate("payouts").submit({ json: { n } }, { wait: false }),
      yards[n % 3].entity("Order").committed(change(n)),
    ]),
  );
  const tx = await openClient(database);
  await tx.query("BEGIN");
  await yards[0].publish(event(60), { tx });
  await yards[0].entity("Order").committed(change(60), { tx });
  await tx.query("COMMIT");

  await expect.poll(() => sorted(batched.map(({ json }) => json.n))).toEqual(range(60));
  await expect.poll(() => pendingIn(yards[0])).toBe(0);
  expect(sorted(arrivals(receiver).slice(1))).toEqual(range(61));
  expect(sorted(triggered.requests.map(({ json }) => json.n))).toEqual(range(61));
  expect(instances.flatMap(({ logs }) => logs.filter(({ level }) => level === "error"))).toEqual([]);
  expect(log()).not.toMatch(/WARNING|ERROR/);
});

it("finds another's work behind PgBouncer with no notification, and leaves nothing in its sessions", async () => {
  const { database } = await startPgBouncer((await postgres.create()).database);
  const { clock } = await openYard({ database });
  const { yard } = await openYard({ database, clock, worker: false });
  const receiver = await openReceiver();
  await yard.endpoints.create({ url: receiver.url });
  // The clock stands still, so the poll of each second never comes.
  for (const n of range(3)) {
    await yard.publish(event(n));
    await expect.poll(() => arrivals(receiver)).toContain(n);
  }

  const sessions = await Promise.all(range(3).map(() => openClient(database)));
  for (const session of sessions) await session.query("BEGIN");
  for (const session of sessions) {
    const { rows } = await session.query(`
      SELECT pg_listening_channels() UNION ALL SELECT name FROM pg_prepared_statements
      UNION ALL SELECT name FROM pg_settings WHERE source = 'session' AND name !~ '^(application_name|transaction_)'
      UNION ALL SELECT mode FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()`);
    expect(rows).toEqual([]);
  }
});
