/** What becomes of a claimed delivery. */
import { nextWait } from "../profiles/retry-schedule.js";
import type { Outcome } from "../store/operations/delivery-queue.js";
import type { Failure } from "../store/operations/health.js";
import type { DeliveryRow, EventRow, SkipReason } from "../store/tables.js";
import type { Sent } from "./send.js";
import type { Sender } from "./target.js";

/** A delivery that this process holds. */
export interface Held extends Pick<DeliveryRow, "id" | "endpointId" | "attemptCount" | "failures"> {
  event: EventRow;
  paced: boolean;
}

/** When an attempt ran: `at` on the clock, `began` and `ended` in real time. */
export interface Timing {
  at: number;
  began: number;
  ended: number;
}

/** Back in the queue, as it was. */
export function handedBack(held: Held, heldLease: number, now: number): Outcome {
  return {
    id: held.id,
    endpointId: held.endpointId,
    status: "pending",
    reason: null,
    attemptCount: held.attemptCount,
    failures: held.failures,
    dueAt: now,
    lease: null,
    finishedAt: null,
    heldLease,
    now,
    paced: held.paced,
    attempt: null,
    failure: null,
    revision: null,
    ifRecorded: null,
    ifDeactivated: null,
  };
}

export function skipped(before: Outcome, reason: SkipReason): Outcome {
  return { ...before, status: "skipped", reason, dueAt: null, finishedAt: before.now };
}

export function attempted(before: Outcome, sent: Sent, timing: Timing, policy: Sender["policy"]): Outcome {
  const { id, now } = before;
  const { url, status, error, message, location, response, retryAfter } = sent;
  const number = before.attemptCount + 1;
  const durationMs = Math.max(Math.round(timing.ended - timing.began), 0);
  const attempt = {
    deliveryId: id,
    number,
    at: timing.at,
    durationMs,
    url,
    status,
    error,
    message,
    location,
    response,
  };
  const finished = { ...before, attempt, attemptCount: number, dueAt: null, finishedAt: now };
  if (error === null) return { ...finished, status: "delivered" };

  const failures = before.failures + 1;
  const failed: Outcome = { ...finished, status: "failed", failures, failure: failureOf(status, timing, policy) };
  const wait = nextWait(policy, { failures, status, retryAfter }, now);
  return wait === undefined ? failed : { ...failed, status: "pending", dueAt: now + wait, finishedAt: null };
}

function failureOf(status: number | null, timing: Timing, policy: Sender["policy"]): Failure {
  const span = { began: Math.round(timing.began * 1000), ended: Math.round(timing.ended * 1000) };
  return status !== null && policy.deactivateOn.includes(status)
    ? { ...span, limit: { failures: 0 }, reason: "gone" }
    : { ...span, limit: policy.deactivateAfter, reason: "too_many_failures" };
}
