import { nearest } from "../../schema/nearest.js";
import { isMapping, type Path, valueLike } from "../tidy.js";

const hasText = (value: unknown, key: string) => typeof valueLike(value, key) === "string";

const hasTarget = (value: unknown) => hasText(value, "url") || hasText(value, "handler");

/** Where hooks stand in a part of a manifest. Their shape tells, as a field may well be called `hooks`. */
export function strayHooks(key: string, value: unknown): Path[] {
  if (typeof value !== "object" || value === null) return [];
  const items = Object.entries(value);
  const isHook = hasTarget(value) && (hasText(value, "phase") || hasText(value, "onFailure"));
  const isSection =
    nearest(key, ["hooks"]) &&
    !hasText(value, "type") &&
    (hasText(value, "ref") || items.some(([, item]) => hasTarget(item) || hasText(item, "ref")));
  if (isHook || isSection) return [[]];
  return items.flatMap(([below, item]) =>
    strayHooks(below, item).map((path) => [isMapping(value) ? below : Number(below), ...path]),
  );
}
