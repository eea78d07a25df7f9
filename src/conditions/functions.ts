import type { Budget } from "./budget.js";
import { unwrapUnsigned, viaLibrary } from "./library.js";
import { wallClock } from "./time-zones.js";
import { isMap, isNumber, keysOf } from "./values.js";

/** A method gets its receiver as the first operand. */
type CelFunction = (operands: readonly unknown[], budget: Budget) => unknown;

/** Past this, the built-in search for a substring is no longer linear. */
const SHORT_NEEDLE = 200;
/** Converting text to a number, a time or a duration is not linear either. */
const LONGEST_CONVERTED = 64;
const STEPS_PER_CONVERSION = 10;
const STEPS_PER_DURATION = 200;

const lengthOf = (value: unknown) => (typeof value === "string" ? value.length : 0);

/** The library's own function, at a price beyond the length of its operands. */
function library(form: string, steps: (operands: readonly unknown[]) => number = () => 0): [string, CelFunction] {
  return [
    form,
    (operands, budget) => {
      budget.spend(steps(operands));
      return viaLibrary(form, operands, budget);
    },
  ];
}

function conversion(name: string, steps = STEPS_PER_CONVERSION): [string, CelFunction] {
  const [form, convert] = library(`${name}(a)`, () => steps);
  return [
    form,
    ([value], budget) => (lengthOf(value) > LONGEST_CONVERTED ? undefined : unwrapUnsigned(convert([value], budget))),
  ];
}

const searchSteps = ([text, needle]: readonly unknown[]) =>
  lengthOf(needle) > SHORT_NEEDLE ? (lengthOf(text) * lengthOf(needle)) / SHORT_NEEDLE : 0;

const size: CelFunction = ([value], budget) => {
  if (Array.isArray(value)) return BigInt(value.length);
  return isMap(value) ? BigInt(keysOf(value, budget).length) : viaLibrary("size(a)", [value], budget);
};

const type: CelFunction = ([value], budget) => {
  if (Array.isArray(value)) return viaLibrary("list", [], budget);
  return isMap(value) ? viaLibrary("map", [], budget) : viaLibrary("type(a)", [value], budget);
};

const string: CelFunction = ([value], budget) => {
  // Writing out an integer of thousands of digits is slow.
  if (isNumber(value) && !Number.isFinite(Number(value))) return undefined;
  budget.spend(STEPS_PER_CONVERSION);
  return value instanceof Date ? value.toISOString() : viaLibrary("string(a)", [value], budget);
};

/** A whole number from JSON is a double, and the library wants an integer. */
function withIntegers([form, apply]: [string, CelFunction]): [string, CelFunction] {
  const toInteger = (value: unknown) => (Number.isSafeInteger(value) ? BigInt(value as number) : value);
  return [form, (operands, budget) => apply(operands.map(toInteger), budget)];
}

/** The library's own getter builds a formatter for each call. */
function inZone(part: string): [string, CelFunction] {
  const inUtc = `a.get${part}()`;
  return [`a.get${part}(b)`, ([time, zone], budget) => viaLibrary(inUtc, [wallClock(time, zone, budget)], budget)];
}

const TIME_PARTS = "FullYear Month Date DayOfMonth DayOfWeek DayOfYear Hours Minutes Seconds Milliseconds".split(" ");

/** Every function that a condition may call, by its form. Each has a known cost; the library's others do not. */
export const FUNCTIONS: ReadonlyMap<string, CelFunction> = new Map([
  ["size(a)", size],
  ["a.size()", size],
  ["type(a)", type],
  ["dyn(a)", ([value]) => value],
  ["string(a)", string],
  ...["bool", "int", "uint", "double"].map((name) => conversion(name)),
  withIntegers(conversion("timestamp")),
  conversion("duration", STEPS_PER_DURATION),
  ...["a.startsWith(b)", "a.endsWith(b)", "a.lowerAscii()", "a.upperAscii()", "a.trim()"].map((form) => library(form)),
  library("a.contains(b)", searchSteps),
  library("a.indexOf(b)", searchSteps),
  library("a.split(b)", (operands) => lengthOf(operands[0]) + searchSteps(operands)),
  withIntegers(library("a.substring(b)")),
  withIntegers(library("a.substring(b, c)")),
  ...TIME_PARTS.map((part) => library(`a.get${part}()`, () => STEPS_PER_CONVERSION)),
  ...TIME_PARTS.map(inZone),
]);

/** As `a.substring(b, c)`, for a method with three operands. */
export function formOf(name: string, isMethod: boolean, operandCount: number): string {
  const letters = [..."abcde"].slice(0, operandCount);
  return isMethod ? `a.${name}(${letters.slice(1).join(", ")})` : `${name}(${letters.join(", ")})`;
}
