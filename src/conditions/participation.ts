import type { Condition } from "./condition.js";

/**
 * The part that a blocking hook takes in one decision. A condition that cannot be evaluated runs the hook,
 * so that leaving out a field is no way around a check.
 */
export function participation(
  hook: { when?: Condition; shadow: boolean },
  values: () => Record<string, unknown>,
): "skip" | "shadow" | "obey" {
  if (hook.when?.(values()) === false) return "skip";
  return hook.shadow ? "shadow" : "obey";
}
