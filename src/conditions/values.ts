/**
 * Values are those of `parseJson`, and CEL's timestamps, durations, bytes and types.
 * `undefined` is CEL's error: it is returned, not thrown, because a loop may meet it at every turn.
 */
import type { Budget } from "./budget.js";

const STEPS_PER_KEY = 4;

export function isNumber(value: unknown): value is number | bigint {
  return typeof value === "number" || typeof value === "bigint";
}

export function isMap(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

export function keysOf(map: Record<string, unknown>, budget: Budget): string[] {
  const keys = Object.keys(map);
  budget.spend(keys.length * STEPS_PER_KEY);
  return keys;
}

/** An item of a list, or a map's own member. */
export function memberOf(container: unknown, key: unknown, budget: Budget): unknown {
  if (Array.isArray(container)) return isNumber(key) ? container[Number(key)] : undefined;
  const name = keyName(key, budget);
  return name !== undefined && isMap(container) && Object.hasOwn(container, name) ? container[name] : undefined;
}

/** As in JSON, a map's keys are text. */
export function keyName(key: unknown, budget: Budget): string | undefined {
  if (typeof key === "string") budget.spendOnText(key.length);
  else if (typeof key !== "boolean" && !(isNumber(key) && Number.isInteger(Number(key)))) return undefined;
  return String(key);
}
