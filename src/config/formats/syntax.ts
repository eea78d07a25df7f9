import { formatPath } from "../../schema/check.js";
import { Unreadable } from "../decode.js";
import type { Mapping } from "../tidy.js";

export const DEEPEST = 128;
export const TOO_DEEP = `nested more than ${DEEPEST} levels deep.`;

/** Points at a place in the text without quoting it: the line may hold a secret. */
export function unreadableAt(text: string, offset: number, problem: string): Unreadable {
  const before = text.slice(0, offset);
  return new Unreadable(`line ${before.split("\n").length}, column ${offset - before.lastIndexOf("\n")}: ${problem}`);
}

/** A mapping from keys and their offsets. Parsers let the last of two equal keys win, which would hide a mistake. */
export function mappingOf(text: string, pairs: readonly { key: string; offset: number; value: unknown }[]): Mapping {
  const seen = new Set<string>();
  for (const { key, offset } of pairs) {
    if (seen.has(key)) throw unreadableAt(text, offset, `the key "${formatPath([key])}" is there twice. Keep one.`);
    if (key === "__proto__") throw unreadableAt(text, offset, "__proto__ cannot be a key. Rename it.");
    seen.add(key);
  }
  return Object.fromEntries(pairs.map(({ key, value }) => [key, value]));
}
