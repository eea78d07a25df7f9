import { isOwnType } from "../events/own-types.js";

/** `invoice.*` covers every type below `invoice.`, and `*` every type but Hookyard's own. */
export function subscribes(patterns: readonly string[], type: string): boolean {
  return patterns.some((pattern) => {
    if (pattern === "*") return !isOwnType(type);
    return pattern.endsWith(".*") ? type.startsWith(pattern.slice(0, -1)) : type === pattern;
  });
}
