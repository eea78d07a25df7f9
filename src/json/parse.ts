import { MAX_DEPTH, Scanner } from "./scan.js";

/** Longer runs of digits stay numbers: the time to convert one grows faster than its length. */
const LONG_INTEGER = /^-?\d{16,4096}$/;

/** As `JSON.parse`, but an integer too large for a number is a `bigint`, and the depth limit holds. */
export function parseJson(text: string, wrapping = 0): unknown {
  const scanner = new Scanner(text, MAX_DEPTH + wrapping);
  const value = /\d{16}/.test(text) ? read(scanner, 0) : JSON.parse(scanner.value(0));
  scanner.end();
  return value;
}

function read(scanner: Scanner, depth: number): unknown {
  if (scanner.atObject) {
    const members: [string, unknown][] = [];
    scanner.entries(depth, () => members.push([scanner.key(), read(scanner, depth + 1)]));
    // Unlike assignment, this makes `__proto__` an ordinary key.
    return Object.fromEntries(members);
  }
  if (scanner.atArray) {
    const items: unknown[] = [];
    scanner.entries(depth, () => items.push(read(scanner, depth + 1)));
    return items;
  }
  const token = scanner.value(depth);
  return LONG_INTEGER.test(token) && !Number.isSafeInteger(Number(token)) ? BigInt(token) : JSON.parse(token);
}
