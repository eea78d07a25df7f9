/** What stands in for a secret wherever one would be shown. */
export const MASK = "***";

/** Shorter strings would match ordinary words. */
const SHORTEST_SECRET = 6;

const JSON_ESCAPES = /(?:\\u[\da-fA-F]{4}|\\["\\/])+/g;

/** Text that both databases can hold: no NUL, no lone surrogate, and at most `maxBytes` of UTF-8. */
export function storable(text: string, maxBytes: number): string {
  const clean = text.slice(0, maxBytes).toWellFormed().replaceAll("\0", "\uFFFD");
  if (clean.length * 3 <= maxBytes) return clean;
  const { read } = new TextEncoder().encodeInto(clean, new Uint8Array(maxBytes));
  return clean.slice(0, read);
}

/** Masks secrets in text that came back from elsewhere: a receiver may echo the request that it got, also as JSON. */
export function redact(text: string, secrets: readonly string[]): string {
  const long = secrets.filter((secret) => secret.length >= SHORTEST_SECRET);
  const masked = mask(text, long);
  if (!masked.includes("\\")) return masked;
  // Encoders differ in what they escape: PHP writes `\/`, and .NET `\u002B`. Text with no secret keeps its spelling.
  const thorough = mask(respell(text), [...long.map(inJson), ...long]);
  return thorough === respell(masked) ? masked : thorough;
}

const inJson = (text: string) => JSON.stringify(text).slice(1, -1);

const respell = (text: string) => text.replace(JSON_ESCAPES, (run) => inJson(JSON.parse(`"${run}"`)));

function mask(text: string, secrets: readonly string[]): string {
  const found = secrets.filter((secret) => text.includes(secret));
  // Longest first: masking a secret inside another would leave the rest of that one in sight.
  return found.sort((a, b) => b.length - a.length).reduce((result, secret) => result.replaceAll(secret, MASK), text);
}
