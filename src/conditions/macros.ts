type Body = (item: unknown) => unknown;
export type Macro = (items: readonly unknown[], first: Body, second?: Body) => unknown;

/** CEL's logic: one deciding answer wins, even over an error before it. */
export function decide<T>(deciding: boolean, items: readonly T[], test: (item: T) => unknown): boolean | undefined {
  let result: boolean | undefined = !deciding;
  for (const item of items) {
    const answer = test(item);
    if (answer === deciding) return deciding;
    if (answer !== !deciding) result = undefined;
  }
  return result;
}

function filter(items: readonly unknown[], test: Body): unknown[] | undefined {
  const answers = items.map(test);
  return answers.every((answer) => typeof answer === "boolean") ? items.filter((_, at) => answers[at]) : undefined;
}

/** The list, unless one of its items is an error. */
export function listOf(items: unknown[] | undefined): unknown[] | undefined {
  return items?.includes(undefined) ? undefined : items;
}

function existsOne(items: readonly unknown[], test: Body): boolean | undefined {
  const found = filter(items, test);
  return found && found.length === 1;
}

/** CEL's loops over a list or the keys of a map, by form. `b` names the item. */
export const MACROS: ReadonlyMap<string, Macro> = new Map<string, Macro>([
  ["a.all(b, c)", (items, test) => decide(false, items, test)],
  ["a.exists(b, c)", (items, test) => decide(true, items, test)],
  ["a.exists_one(b, c)", existsOne],
  ["a.filter(b, c)", filter],
  ["a.map(b, c)", (items, transform) => listOf(items.map(transform))],
  ["a.map(b, c, d)", (items, test, transform) => transform && listOf(filter(items, test)?.map(transform))],
]);
