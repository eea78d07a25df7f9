import type { DisabledReason, Health } from "../tables.js";

export const HEALTHY: Health = { consecutiveFailures: 0, failingSince: null, lastFailureAt: null };

export interface Failure {
  /** When the attempt began and ended, in microseconds of real time. */
  began: number;
  ended: number;
  /** What would deactivate the endpoint, and as what. */
  limit: { failures: number } | { ms: number } | null;
  reason: DisabledReason;
}

/** Attempts that were in flight together count as one failure, so that one hiccup under load deactivates nobody. */
export function afterFailure(health: Health, failure: Failure, now: number): Health {
  if (health.lastFailureAt !== null && failure.began < health.lastFailureAt) return health;
  return {
    consecutiveFailures: health.consecutiveFailures + 1,
    failingSince: health.failingSince ?? now,
    lastFailureAt: failure.ended,
  };
}

export function isPastLimit(health: Health, { limit }: Failure, now: number): boolean {
  if (limit === null) return false;
  return "failures" in limit
    ? health.consecutiveFailures >= limit.failures
    : now - (health.failingSince ?? now) >= limit.ms;
}
