import { type ASTNode, ParseError } from "@marcbachmann/cel-js";
import { invalid, messageOf } from "../core/errors.js";
import { Budget } from "./budget.js";
import { Compiler } from "./compiler.js";
import { cel } from "./library.js";

const LONGEST_BYTES = 4096;
const NEVER_BOOLEAN = ["list", "map", "+", "-", "*", "/", "%", "-_"];

/**
 * Undefined when it cannot be evaluated: a field is missing or of the wrong type, or the work is too much.
 * Conditions that are given one budget share it.
 */
export type Condition = (values: Record<string, unknown>, budget?: Budget) => boolean | undefined;

/** What is wrong with a CEL condition over these variables, or undefined. */
export function conditionProblem(source: string, variables: readonly string[]): string | undefined {
  try {
    compile(source, variables);
    return undefined;
  } catch (error) {
    return describe(error);
  }
}

/** Throws for a source that has a {@link conditionProblem}. The condition itself never throws. */
export function compileCondition(source: string, variables: readonly string[]): Condition {
  try {
    return compile(source, variables);
  } catch (error) {
    throw invalid("when", describe(error));
  }
}

function compile(source: string, variables: readonly string[]): Condition {
  if (source.trim() === "") throw new Error("is empty. Write a condition, or leave it out");
  if (Buffer.byteLength(source) > LONGEST_BYTES) throw new Error(`is longer than the limit of ${LONGEST_BYTES} bytes`);
  if (source.includes("\0") || !source.isWellFormed()) throw new Error("must be well-formed text with no NUL");
  const { ast } = cel.parse(source);
  const evaluate = new Compiler(variables).compile(ast);
  if (isNeverBoolean(ast)) throw new Error("must come out true or false. Compare it with something");
  return (values, budget = new Budget(values)) => {
    try {
      const slots = variables.map((name) => values[name]);
      const result = evaluate({ slots, budget });
      return typeof result === "boolean" ? result : undefined;
    } catch {
      return undefined;
    }
  };
}

function isNeverBoolean(node: ASTNode): boolean {
  return node.op === "value" ? typeof node.args !== "boolean" : NEVER_BOOLEAN.includes(node.op);
}

function describe(error: unknown): string {
  if (!(error instanceof ParseError)) return `${messageOf(error)}.`;
  if (error.code === "limit_exceeded") return `is too complex: ${error.summary}.`;
  const where = error.range ? ` at position ${error.range.start}` : "";
  return `is not valid CEL${where}: ${error.summary}.`;
}
