import { MINUTE_MS, TALLIES_KEPT_MS } from "../telemetry/tallies.js";
import type { Parts } from "./parts.js";
import { reportFault } from "./poller.js";

/** Whatever the retention: a caller's open transaction may hold a delivery that names the endpoint. */
const DELETED_ENDPOINTS_KEPT_MS = 24 * 60 * MINUTE_MS;

/** Removes finished work once it is older than `retentionMs`, in batches that live traffic hardly notices. */
export function startPruning(parts: Parts, retentionMs: number): void {
  let running = false;
  const turn = async () => {
    if (running) return;
    running = true;
    await parts.activity.track(prune(parts, retentionMs)).catch((error) => reportFault(parts, error));
    running = false;
  };
  const intervalMs = Math.min(Math.max(retentionMs / 4, 250), MINUTE_MS);
  parts.closing.addEventListener("abort", parts.clock.every(intervalMs, turn));
}

async function prune({ store, clock, closing }: Parts, retentionMs: number): Promise<void> {
  const now = clock.now();
  const cutoff = Math.max(now - retentionMs, 0);
  const minute = Math.floor((now - TALLIES_KEPT_MS) / MINUTE_MS);
  let after: string | undefined = "";
  while (after !== undefined && !closing.aborted) after = await store.prune.events({ cutoff, after });
  while (!closing.aborted && (await store.prune.endpoints(Math.min(cutoff, now - DELETED_ENDPOINTS_KEPT_MS))));
  while (!closing.aborted && (await store.prune.messages(cutoff)));
  while (!closing.aborted && (await store.prune.records({ cutoff, minute })));
}
