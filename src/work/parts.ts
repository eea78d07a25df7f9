import type { Activity } from "../core/activity.js";
import type { Clock } from "../core/clock.js";
import { insideHook } from "../core/hook-depth.js";
import type { Logger } from "../core/logger.js";
import type { OutboundClient } from "../outbound/client.js";
import { closedError } from "../store/database.js";
import type { Store } from "../store/store.js";
import type { Metrics } from "../telemetry/metrics.js";

/** What all three jobs stand on. */
export interface Parts {
  store: Store;
  clock: Clock;
  client: OutboundClient;
  logger: Logger;
  metrics: Metrics;
  /** `close` waits for what is tracked here, and so does the test clock. */
  activity: Activity;
  /** Aborts with `closing`, or sooner while a server finishes its requests: claim no more work. */
  draining: AbortSignal;
  /** Aborts when `close` is called: start nothing new. */
  closing: AbortSignal;
  /** Aborts when `close` has waited long enough: hand back what is unfinished. */
  halted: AbortSignal;
}

/** While an instance closes, only the hooks that it is still waiting for may give it more work. */
export function refuseIfClosing({ closing }: Parts): void {
  if (closing.aborted && !insideHook()) throw closedError();
}
