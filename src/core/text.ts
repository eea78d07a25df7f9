/** What stands in for a secret wherever one would be shown. */
export const MASK = "***";

/** Shorter strings would match ordinary words. */
const SHORTEST_SECRET = 6;

/** Text that both databases can hold: no NUL, no lone surrogate, and at most `maxBytes` of UTF-8. */
export function storable(text: string, maxBytes: number): string {
  const clean = text.slice(0, maxBytes).toWellFormed().replaceAll("\0", "\uFFFD");
  if (clean.length * 3 <= maxBytes) return clean;
  const { read } = new TextEncoder().encodeInto(clean, new Uint8Array(maxBytes));
  return clean.slice(0, read);
}

/** Masks secrets in text that came back from elsewhere: a receiver may echo the request that it got. */
export function redact(text: string, secrets: readonly string[]): string {
  const found = secrets.filter((secret) => secret.length >= SHORTEST_SECRET && text.includes(secret));
  // Longest first: masking a secret inside another would leave the rest of that one in sight.
  return found.sort((a, b) => b.length - a.length).reduce((result, secret) => result.replaceAll(secret, MASK), text);
}
