import { participation } from "../conditions/participation.js";
import { hasCode } from "../core/errors.js";
import { newId } from "../core/id.js";
import type { Parts } from "../work/parts.js";
import { reportFault } from "../work/poller.js";
import type { Answer, Failed } from "./answer.js";
import type { Asked, Asker, Question } from "./asker.js";
import type { Change, GuardInput } from "./change.js";
import type { DecisionLog } from "./decision-log.js";
import { guardRequestOf } from "./guard-request.js";
import type { Hook } from "./hook.js";
import { HookRejection } from "./rejection.js";
import { HookUrl } from "./request.js";
import type { HookDecision, HookWarning } from "./view.js";

/** Nobody waits for a shadow hook, so nothing else keeps the calls to one that hangs from piling up. */
const MOST_SHADOW_CALLS = 256;

const EFFECTS = { reject: "rejected", warn: "warned", passthrough: "none" } as const;

type Effect = HookDecision["effect"];

function effectOf(hook: Hook, answer: Answer, changed: boolean): Effect {
  if (answer.outcome !== "passed") return EFFECTS[answer.outcome === "refused" ? hook.onFailure : hook.onError];
  if (answer.warning) return "warned";
  return changed ? "changed" : "none";
}

function rejectionBy(hook: Hook, { message, rejectWith: status, cause, detail }: Failed): Error {
  if (hasCode(cause, "hook_depth_exceeded")) return cause;
  return new HookRejection(message, {
    hook: hook.name,
    status,
    cause: cause ?? (detail === message ? undefined : detail),
  });
}

/** Runs blocking hooks one after another, and applies each one's policy to its answer. */
export class Phases {
  private readonly shadowCalls = new Map<Hook, number>();

  constructor(
    private readonly parts: Parts,
    private readonly asker: Asker,
    private readonly log: DecisionLog,
  ) {}

  /** Leaves what mutate hooks answer in `change`. Throws the first rejection. */
  async run(hooks: readonly Hook[], change: Change, input: GuardInput<object>): Promise<HookWarning[]> {
    const warnings: HookWarning[] = [];
    input.signal?.throwIfAborted();
    for (const hook of hooks) {
      const part = hook.on.includes(change.operation) ? participation(hook, change.values) : "skip";
      if (part === "skip") continue;
      const question = questionFor(hook, change, input);
      if (part === "shadow") {
        void this.shadow({ ...question, signal: undefined });
        continue;
      }
      const asked = await this.asker.ask(question);
      const { answer } = asked;
      const changes = answer.outcome === "passed" && answer.changes;
      const effect = effectOf(hook, answer, changes ? change.fields.merge(changes, hook.writable) : false);
      this.record(question, asked, effect);
      if (effect === "rejected") throw rejectionBy(hook, answer as Failed);
      if (effect === "warned") warnings.push(warningOf(hook, answer));
    }
    return warnings;
  }

  private async shadow(question: Question): Promise<void> {
    const { hook } = question;
    const count = (by: number) => this.shadowCalls.set(hook, (this.shadowCalls.get(hook) ?? 0) + by);
    if (this.shadowCalls.get(hook) === MOST_SHADOW_CALLS) return;
    count(1);
    try {
      const asked = await this.asker.ask(question);
      this.record(question, asked, effectOf(hook, asked.answer, false));
    } catch (error) {
      if (!hasCode(error, "hook_depth_exceeded")) reportFault(this.parts, error);
    } finally {
      count(-1);
    }
  }

  private record({ hook, id, operation }: Question, { answer, attemptCount, durationMs }: Asked, effect: Effect): void {
    const { clock, metrics, logger } = this.parts;
    const { entity, name, type, shadow } = hook;
    const { outcome, status } = answer;
    const message = answer.outcome === "passed" ? (answer.warning ?? null) : answer.detail;
    metrics.decisions.inc({ type, owner: entity, hook: name, outcome });
    metrics.hookSeconds.observe({ type }, durationMs / 1000);
    this.log.add({
      id,
      at: clock.now(),
      entity,
      hook: name,
      type,
      operation,
      outcome,
      effect,
      shadow: Number(shadow),
      status,
      attemptCount,
      durationMs: Math.round(durationMs),
      message,
    });
    // A refusal that is obeyed is the hook doing its job.
    if (shadow || !(effect === "warned" || (effect === "rejected" && outcome === "error"))) return;
    const fields = { entity, hook: name, type, operation, outcome, status, attemptCount, detail: message };
    logger.warn(fields, `A hook failed, and the ${operation} ${effect === "warned" ? "goes on" : "is rejected"}.`);
  }
}

function questionFor(hook: Hook, change: Change, { request, ip, signal }: GuardInput<object>): Question {
  const isGuard = hook.type === "guard";
  const isFlat = hook.callee instanceof HookUrl && !hook.envelope;
  return {
    hook,
    id: newId(),
    operation: change.operation,
    body: isFlat ? change.fields.text : change.envelope(!isGuard),
    request: isGuard ? guardRequestOf(request ?? {}, ip, hook.forwardHeaders) : undefined,
    signal,
  };
}

function warningOf({ name: hook }: Hook, answer: Answer): HookWarning {
  if (answer.outcome === "passed") return { hook, code: "answer_ignored", message: answer.warning ?? "" };
  return { hook, code: answer.rejectWith === 503 ? "hook_unavailable" : "hook_rejected", message: answer.message };
}
