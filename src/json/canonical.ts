import { Scanner } from "./scan.js";
import { RawJson } from "./stringify.js";

/**
 * One spelling for JSON texts that say the same: no white space, keys sorted, strings escaped alike.
 * Numbers stay as written. Stored hashes rest on this form, so it must never change.
 */
export function canonicalJson(text: string): string {
  return read(new Scanner(text), 0);
}

function read(scanner: Scanner, depth: number): string {
  if (scanner.atObject) {
    const members = new Map<string, string>();
    scanner.entries(depth, () => members.set(scanner.key(), read(scanner, depth + 1)));
    return RawJson.object([...members].sort(([a], [b]) => (a < b ? -1 : 1))).text;
  }
  if (scanner.atArray) {
    const items: string[] = [];
    scanner.entries(depth, () => items.push(read(scanner, depth + 1)));
    return `[${items.join(",")}]`;
  }
  const token = scanner.value(depth);
  return token.startsWith('"') ? JSON.stringify(JSON.parse(token)) : token;
}
