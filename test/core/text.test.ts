import fc from "fast-check";
import { expect, it } from "vitest";
import { redact, storable } from "../../src/core/text.js";

it.each([
  ["Zoë", 4, "Zoë"],
  ["Zoë", 3, "Zo"],
  ["a😀", 4, "a"],
  ["a\0\ud800", 10, "a\ufffd\ufffd"],
])("stores %j in %i bytes as %j", (text, bytes, expected) => {
  expect(storable(text, bytes)).toBe(expected);
});

it("makes any text storable", () => {
  const text = fc.string({ unit: fc.constantFrom("a", "é", "€", "😀", "\0", "\ud800", "\udc00") });
  const property = fc.property(text, fc.nat(30), (given, bytes) => {
    const stored = storable(given, bytes);
    expect([Buffer.byteLength(stored) <= bytes, stored.isWellFormed(), stored.includes("\0")]).toEqual([
      true,
      true,
      false,
    ]);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

it.each([
  ["hunter22, hunter22", ["hunter22"], "***, ***"],
  ["a token", ["a", ""], "a token"],
  ["hunter22-and-more", ["hunter22", "hunter22-and-more"], "***"],
  [String.raw`{"got":"ab\/cd\u002Bef==","a":"\"\n"}`, ["ab/cd+ef=="], String.raw`{"got":"***","a":"\"\n"}`],
  [String.raw`{"got":"say \"hi\" \u00e9"}`, ['say "hi" é'], '{"got":"***"}'],
  [String.raw`hunter22 in a\/b`, ["hunter22", "other/one"], String.raw`*** in a\/b`],
])("redacts %j", (text, secrets, expected) => {
  expect(redact(text, secrets)).toBe(expected);
});
