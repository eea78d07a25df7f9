import { sleep, systemClock } from "../core/clock.js";
import { hasCode } from "../core/errors.js";
import { insideHook } from "../core/hook-depth.js";
import type { MessageHead } from "../store/operations/message-history.js";
import type { Parts } from "../work/parts.js";
import type { Plan } from "./plan.js";

/** For a worker to notice the message, and to record its pass. */
const PICK_UP_MS = 3000;
const LONGEST_PAUSE_MS = 100;

/** How long a caller waits for so many passes, in real time. */
export const patienceFor = (plan: Plan, passes: number) => passes * plan.rules.timeoutMs + PICK_UP_MS;

/**
 * The message once pass `number` is over, whichever process runs it. When none does in the time that the passes may
 * take, it is returned as it stands: what the caller asked for is stored all the same.
 */
export async function afterPass(parts: Parts, plan: Plan, from: MessageHead, number: number): Promise<MessageHead> {
  // A hook that asks about the message of its own pass would wait for itself.
  if (insideHook() && from.lease !== null) return from;
  const end = performance.now() + patienceFor(plan, number - from.passCount);
  let row = from;
  for (let pause = 2; row.dueAt !== null && row.passCount < number; pause = Math.min(pause * 2, LONGEST_PAUSE_MS)) {
    await sleep(systemClock, pause, parts.closing);
    try {
      row = (await parts.store.messages.head(row.id)) ?? row;
    } catch (error) {
      if (!hasCode(error, "store_unavailable") && !hasCode(error, "closed")) throw error;
    }
    if (parts.closing.aborted || performance.now() >= end) break;
  }
  return row;
}
