import { answerWithin } from "../core/deadline.js";
import { messageOf } from "../core/errors.js";
import { asHook } from "../core/hook-depth.js";
import type { Parts } from "../work/parts.js";
import { messageOfContent, VALUES } from "./content.js";
import { type Decision, failure, nativeInstant, readDecision } from "./decision.js";
import type { Ask } from "./plan.js";
import type { Message } from "./view.js";

/** A gate's hook that runs in this process. One that throws rejects the message for good. */
export type GateHook = (
  message: Message,
  context: {
    /** How many passes have deferred this message, those with errors included. */
    deferCount: number;
    previousDeferReason: string | null;
    /** Aborts when the answer is no longer awaited. */
    signal: AbortSignal;
  },
) => Decision | PromiseLike<Decision>;

export function nativeHook({ clock, halted }: Parts, name: string, hook: GateHook, timeoutMs: number): Ask {
  const late = failure(`The function did not finish within ${timeoutMs} ms.`);
  return async ({ content, depth, deferCount, previousDeferReason }) => {
    const message = messageOfContent(content, VALUES);
    const ending = await answerWithin(timeoutMs, [halted], async (signal) => {
      const decision = await asHook(depth, () => hook(message, { deferCount, previousDeferReason, signal }));
      return readDecision(decision, (until) => nativeInstant(until, clock.now()));
    });
    if (ending.kind === "threw") return { outcome: "reject", reason: `hook ${name} threw: ${messageOf(ending.error)}` };
    return ending.kind === "returned" ? ending.value : late;
  };
}
