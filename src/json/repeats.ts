import { MAX_DEPTH, Scanner } from "./scan.js";

/**
 * Whether an object, at any depth, has a key twice. Parsers differ on which of the values counts.
 * @param wrapping how many outer levels are an envelope, and do not count against the depth limit
 */
export function repeatsKey(text: string, wrapping = 0): boolean {
  const scanner = new Scanner(text, MAX_DEPTH + wrapping);
  let repeats = false;
  const walk = (depth: number): void => {
    const keys = scanner.atObject ? new Set<string>() : undefined;
    if (!keys && !scanner.atArray) return void scanner.value(depth);
    scanner.entries(depth, () => {
      if (keys && keys.size === keys.add(scanner.key()).size) repeats = true;
      walk(depth + 1);
    });
  };
  walk(0);
  return repeats;
}
