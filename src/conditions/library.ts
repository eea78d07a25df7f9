import { Environment, type ParseResult } from "@marcbachmann/cel-js";
import type { Budget } from "./budget.js";
import { isMap } from "./values.js";

const STEPS_PER_CALL = 4;
/** The library throws, and building its error costs far more than the call. */
const STEPS_PER_FAILURE = 500;

export const cel = new Environment({ unlistedVariablesAreDyn: true, limits: { maxDepth: 32, maxAstNodes: 500 } });

/** Its keys are expressions in Hookyard's own source, so it stays small. */
const parsed = new Map<string, ParseResult>();

/**
 * Has the CEL library apply one function or operator to the values `a`, `b` and `c`.
 * It is never given a list or a map, whose size it would not account for.
 */
export function viaLibrary(expression: string, operands: readonly unknown[], budget: Budget): unknown {
  budget.spend(STEPS_PER_CALL);
  for (const operand of operands) {
    if (operand === undefined || Array.isArray(operand) || isMap(operand)) return undefined;
    if (typeof operand === "string" || operand instanceof Uint8Array) budget.spendOnText(operand.length);
  }
  const evaluate = parsed.get(expression) ?? cel.parse(expression);
  parsed.set(expression, evaluate);
  try {
    return evaluate({ a: operands[0], b: operands[1], c: operands[2] });
  } catch {
    budget.spend(STEPS_PER_FAILURE);
    return undefined;
  }
}

/** The library wraps an unsigned integer. Here all integers are alike. */
export function unwrapUnsigned(value: unknown): unknown {
  const inner = value?.valueOf();
  return typeof inner === "bigint" ? inner : value;
}
