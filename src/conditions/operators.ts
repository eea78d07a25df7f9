import type { BinaryOperator } from "@marcbachmann/cel-js";
import type { Budget } from "./budget.js";
import { viaLibrary } from "./library.js";
import { isMap, isNumber, keysOf, memberOf } from "./values.js";

type Operator = (left: unknown, right: unknown, budget: Budget) => unknown;
type Numeric = number | bigint;

/** Wide enough for both of CEL's integer types. */
const INTEGER_LIMIT = 2n ** 64n;

const inRange = (value: bigint) => -INTEGER_LIMIT < value && value < INTEGER_LIMIT;
const isWhole = (value: Numeric) => typeof value === "bigint" || Number.isSafeInteger(value);

function equal(left: unknown, right: unknown, budget: Budget): boolean {
  budget.spend(1);
  // Unlike `===`, these compare a number with a bigint by value.
  if (isNumber(left) && isNumber(right)) return left <= right && left >= right;
  if (typeof left === "string" && typeof right === "string") budget.spendOnText(Math.min(left.length, right.length));
  if (typeof left !== "object" || typeof right !== "object" || !left || !right) return left === right;
  if (Array.isArray(left) && Array.isArray(right)) {
    return left.length === right.length && left.every((item, index) => equal(item, right[index], budget));
  }
  if (!isMap(left) || !isMap(right)) return viaLibrary("a == b", [left, right], budget) === true;
  const keys = keysOf(left, budget);
  const sameMember = (key: string) => equal(left[key], memberOf(right, key, budget), budget);
  return keys.length === keysOf(right, budget).length && keys.every(sameMember);
}

function contains(item: unknown, container: unknown, budget: Budget): boolean | undefined {
  if (Array.isArray(container)) return container.some((other) => equal(item, other, budget));
  return isMap(container) ? memberOf(container, item, budget) !== undefined : undefined;
}

function numeric(symbol: string, apply: (left: Numeric, right: Numeric) => unknown): Operator {
  const expression = `a ${symbol} b`;
  return (left, right, budget) =>
    isNumber(left) && isNumber(right) ? apply(left, right) : viaLibrary(expression, [left, right], budget);
}

/** JSON has one kind of number, so integers and doubles mix, which CEL itself refuses. Whole numbers stay exact. */
function arithmetic(
  symbol: string,
  onDoubles: (left: number, right: number) => number,
  onIntegers: (left: bigint, right: bigint) => bigint | undefined,
): Operator {
  return numeric(symbol, (left, right) => {
    const bothIntegers = typeof left === "bigint" && typeof right === "bigint";
    const isExact = bothIntegers || (symbol !== "/" && isWhole(left) && isWhole(right));
    if (!isExact) return onDoubles(Number(left), Number(right));
    const [a, b] = [BigInt(left), BigInt(right)];
    const result = inRange(a) && inRange(b) ? onIntegers(a, b) : undefined;
    if (result === undefined || !inRange(result)) return undefined;
    return !bothIntegers && Number.isSafeInteger(Number(result)) ? Number(result) : result;
  });
}

const add = arithmetic(
  "+",
  (a, b) => a + b,
  (a, b) => a + b,
);

function addOrJoin(left: unknown, right: unknown, budget: Budget): unknown {
  if (!Array.isArray(left) || !Array.isArray(right)) return add(left, right, budget);
  budget.spend(left.length + right.length);
  return left.concat(right);
}

export const OPERATORS: Record<BinaryOperator, Operator> = {
  "==": equal,
  "!=": (left, right, budget) => !equal(left, right, budget),
  in: contains,
  "<": numeric("<", (a, b) => a < b),
  "<=": numeric("<=", (a, b) => a <= b),
  ">": numeric(">", (a, b) => a > b),
  ">=": numeric(">=", (a, b) => a >= b),
  "+": addOrJoin,
  "-": arithmetic(
    "-",
    (a, b) => a - b,
    (a, b) => a - b,
  ),
  "*": arithmetic(
    "*",
    (a, b) => a * b,
    (a, b) => a * b,
  ),
  "/": arithmetic(
    "/",
    (a, b) => a / b,
    (a, b) => (b === 0n ? undefined : a / b),
  ),
  "%": arithmetic(
    "%",
    (a, b) => a % b,
    (a, b) => (b === 0n ? undefined : a % b),
  ),
};
