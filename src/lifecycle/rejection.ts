import { HookyardError } from "../core/errors.js";

/**
 * A hook has stopped a write. A handler throws one to refuse, and Hookyard fills in the rest.
 *
 * @example
 * if (fields.total < 0) throw new HookRejection("The total cannot be negative.");
 */
export class HookRejection extends HookyardError {
  override name = "HookRejection";
  declare readonly code: "hook_rejected" | "hook_unavailable";
  /** What to answer the client: 403 from a guard, 400 from another hook, or 503 when the hook could not be asked. */
  readonly status: 400 | 403 | 503;
  /** The hook's name in the config. */
  readonly hook: string;

  constructor(message = "", options: { hook?: string; status?: 400 | 403 | 503; cause?: unknown } = {}) {
    const { hook = "", status = 400, cause } = options;
    super(status === 503 ? "hook_unavailable" : "hook_rejected", message, { cause });
    this.status = status;
    this.hook = hook;
  }
}
