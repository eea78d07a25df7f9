import type { ASTNode } from "@marcbachmann/cel-js";
import type { Budget } from "./budget.js";
import { FUNCTIONS, formOf } from "./functions.js";
import { cel, unwrapUnsigned } from "./library.js";
import { decide, listOf, MACROS, type Macro } from "./macros.js";
import { OPERATORS } from "./operators.js";
import { Patterns } from "./patterns.js";
import { isMap, keyName, keysOf, memberOf } from "./values.js";

/** One evaluation. `slots` has the values of the names in scope: the variables, then each loop's item. */
interface Run {
  slots: unknown[];
  budget: Budget;
}

type Step = (run: Run) => unknown;

const TYPE_NAMES = ["bool", "int", "double", "string", "list", "map", "null_type"];

/**
 * Turns CEL's syntax tree into a function that pays for all that it does. The library's own evaluator cannot be
 * stopped, and so is not given a whole condition. What is wrong is thrown, in words that follow the field's name.
 */
export class Compiler {
  private readonly patterns = new Patterns();
  private readonly scope: string[];

  constructor(private readonly variables: readonly string[]) {
    this.scope = [...variables];
  }

  readonly compile = (node: ASTNode): Step => {
    const step = this.translate(node);
    return (run) => {
      run.budget.spend(1);
      return step(run);
    };
  };

  private translate(node: ASTNode): Step {
    switch (node.op) {
      case "value":
        return constant(unwrapUnsigned(node.args));
      case "id":
        return this.name(node.args);
      case ".":
      case ".?":
        return this.strict([node.args[0]], ([map], budget) => memberOf(map, node.args[1], budget));
      case "[]":
      case "[?]":
        return this.strict(node.args, ([container, key], budget) => memberOf(container, key, budget));
      case "list":
        return this.strict(node.args, (items) => items);
      case "map":
        return this.strict(node.args.flat(), mapOf);
      case "!_":
        return this.strict([node.args], ([value]) => (typeof value === "boolean" ? !value : undefined));
      case "-_":
        return this.strict([node.args], ([value], budget) => OPERATORS["-"](0n, value, budget));
      case "&&":
      case "||": {
        const sides = node.args.map(this.compile);
        return (run) => decide(node.op === "||", sides, (side) => side(run));
      }
      case "?:": {
        const [test, whenTrue, whenFalse] = node.args.map(this.compile) as [Step, Step, Step];
        return (run) => {
          const answer = test(run);
          return typeof answer === "boolean" ? (answer ? whenTrue : whenFalse)(run) : undefined;
        };
      }
      case "call":
        return this.call(node.args[0], false, node.args[1]);
      case "rcall":
        return this.call(node.args[0], true, [node.args[1], ...node.args[2]]);
      default: {
        const operator = OPERATORS[node.op];
        return this.strict(node.args, ([left, right], budget) => operator(left, right, budget));
      }
    }
  }

  /** Needs all its operands: an error in one is an error of the whole. */
  private strict(operands: readonly ASTNode[], apply: (values: unknown[], budget: Budget) => unknown): Step {
    const steps = operands.map(this.compile);
    return (run) => {
      const values = listOf(steps.map((step) => step(run)));
      return values && apply(values, run.budget);
    };
  }

  private name(name: string): Step {
    const slot = this.scope.lastIndexOf(name);
    if (slot >= 0) return (run) => run.slots[slot];
    if (TYPE_NAMES.includes(name)) return constant(cel.evaluate(name));
    const hint = name === "type" && this.variables.includes("eventType") ? " (CEL reserves it: write eventType)" : "";
    throw new Error(`has the unknown variable ${name}${hint}. It can use ${this.variables.join(", ")}`);
  }

  private call(name: string, isMethod: boolean, operands: ASTNode[]): Step {
    const form = formOf(name, isMethod, operands.length);
    const [first, second, ...rest] = operands;
    if (form === "has(a)") return this.has(first);
    if (name === "matches" && first && second && rest.length === 0) return this.matches(first, second);
    const macro = MACROS.get(form);
    if (macro && first && second?.op === "id") return this.loop(macro, first, second.args, rest);
    const apply = FUNCTIONS.get(form);
    if (apply) return this.strict(operands, apply);
    const meant = [...FUNCTIONS.keys(), ...MACROS.keys(), "a.matches(b)"].find((known) =>
      `.${known.toLowerCase()}`.includes(`.${name.toLowerCase()}(`),
    );
    throw new Error(`calls ${form}, which is not a function of conditions${meant ? `. Write it as ${meant}` : ""}`);
  }

  private has(field: ASTNode | undefined): Step {
    if (field?.op !== ".") throw new Error("must give has() a field, as in has(a.b)");
    const [owner, key] = field.args;
    return this.strict([owner], ([map], budget) => isMap(map) && memberOf(map, key, budget) !== undefined);
  }

  private matches(text: ASTNode, pattern: ASTNode): Step {
    if (pattern.op !== "value" || typeof pattern.args !== "string") {
      throw new Error('must give matches() its pattern in quotes, as in a.matches("^inv_")');
    }
    const test = this.patterns.compile(pattern.args);
    return this.strict([text], ([value], budget) => (typeof value === "string" ? test(value, budget) : undefined));
  }

  private loop(macro: Macro, range: ASTNode, itemName: string, bodies: ASTNode[]): Step {
    const rangeStep = this.compile(range);
    const slot = this.scope.push(itemName) - 1;
    const steps = bodies.map(this.compile);
    this.scope.pop();
    return (run) => {
      const value = rangeStep(run);
      const items = isMap(value) ? keysOf(value, run.budget) : value;
      const [first, second] = steps.map((step) => (item: unknown) => {
        run.slots[slot] = item;
        return step(run);
      });
      return first && Array.isArray(items) ? macro(items, first, second) : undefined;
    };
  }
}

function constant(value: unknown): Step {
  return () => value;
}

function mapOf(keysAndValues: unknown[], budget: Budget): unknown {
  const map: Record<string, unknown> = Object.create(null);
  for (let at = 0; at < keysAndValues.length; at += 2) {
    const key = keyName(keysAndValues[at], budget);
    if (key === undefined) return undefined;
    map[key] = keysAndValues[at + 1];
  }
  return map;
}
