/** The rules of one pass, with no I/O. */
import type { Answer, Ruling } from "./decision.js";

const PAST_UNTIL_MS = 1000;

export interface ErrorPolicy {
  errorBackoffMs: number;
  maxAttempts: number;
}

export interface Standing {
  status: "accepted" | "rejected" | "deferred";
  reason: string | null;
  until: number | null;
}

/** What an answer counts as, and the hook's errors in a row after it. */
export function weigh(
  answer: Answer,
  errorsBefore: number,
  hook: ErrorPolicy & { name: string },
  now: number,
): { ruling: Ruling; errors: number } {
  if (answer.outcome !== "error") return { ruling: answer, errors: 0 };
  const errors = errorsBefore + 1;
  const ruling: Ruling =
    errors >= hook.maxAttempts
      ? { outcome: "reject", reason: `approval service unreachable after ${hook.maxAttempts} attempts` }
      : { outcome: "defer", until: now + hook.errorBackoffMs, reason: `hook ${hook.name} failed: ${answer.reason}` };
  return { ruling, errors };
}

/** The first reject wins; otherwise the furthest defer, and of equals the later; otherwise accept. */
export function combine(rulings: readonly Ruling[], now: number): Standing {
  let furthest: Extract<Ruling, { outcome: "defer" }> | undefined;
  for (const ruling of rulings) {
    if (ruling.outcome === "reject") return { status: "rejected", reason: ruling.reason, until: null };
    if (ruling.outcome === "defer" && ruling.until >= (furthest?.until ?? -Infinity)) furthest = ruling;
  }
  if (!furthest) return { status: "accepted", reason: null, until: null };
  const until = furthest.until > now ? furthest.until : now + PAST_UNTIL_MS;
  return { status: "deferred", reason: furthest.reason, until };
}

/** A manual hook's ruling, given the person's answer if there is one. */
export function manualRuling(
  name: string,
  answer: { decision: "accept" | "reject"; reason: string | null } | undefined,
  expiresAt: number,
  now: number,
): Ruling {
  if (answer) return { outcome: answer.decision, reason: answer.reason };
  if (now >= expiresAt) return { outcome: "reject", reason: "expired" };
  return { outcome: "defer", until: expiresAt, reason: `waiting for ${name}` };
}
