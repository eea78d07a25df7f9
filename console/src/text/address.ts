export type Query = Record<string, string | undefined>;

/** A path and its query, from parts that may hold any character. Empty values are left out. */
export function address(parts: readonly (string | undefined)[], query: Query = {}): string {
  const path = parts.flatMap((part) => (part === undefined ? [] : [encodeURIComponent(part)])).join("/");
  const pairs = Object.entries(query).flatMap(([name, value]) => (value ? [[name, value]] : []));
  return pairs.length > 0 ? `${path}?${new URLSearchParams(pairs)}` : path;
}

/** Text that was cut short or typed by hand may not decode. It then stands for itself. */
export function decoded(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}
