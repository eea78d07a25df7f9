import type { Mistake } from "../core/errors.js";

/** The custom headers that are reserved, or given twice, in any letter case. `reserved` is in lower case. */
export function headerClashes(names: readonly string[], reserved: ReadonlySet<string>): Mistake[] {
  const seen = new Map<string, string>();
  return names.flatMap((name) => {
    const lower = name.toLowerCase();
    const earlier = seen.get(lower);
    seen.set(lower, name);
    const path = `headers.${name}`;
    if (reserved.has(lower)) return [{ path, message: "is a header that Hookyard sets itself. Remove it." }];
    return earlier ? [{ path, message: `is the same header as ${earlier}. Remove one of them.` }] : [];
  });
}

/** Receivers refuse a request with about a hundred headers, and each is sent again with every attempt. */
export const MOST_HEADERS = 50;

export function excessHeaders(headers: object = {}): Mistake[] {
  const message = `must have at most ${MOST_HEADERS} headers.`;
  return Object.keys(headers).length > MOST_HEADERS ? [{ path: "headers", message }] : [];
}
