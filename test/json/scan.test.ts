import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { canonicalJson, checkJson, itemsOf, JsonError, membersOf, parseJson } from "../../src/json/index.js";
import { jsonText, nested, padded } from "./texts.js";

const SEEDED = { seed: 1, numRuns: 300 };

function accepts(read, text, refusal) {
  try {
    read(text);
    return true;
  } catch (error) {
    if (error instanceof refusal) return false;
    throw error;
  }
}

describe("JSON stays as written", () => {
  it("when checked", () => {
    const property = fc.property(padded(jsonText), (text) => void expect(checkJson(text)).toBe(text.trim()));
    fc.assert(property, SEEDED);
  });

  it("when cut into items and members", () => {
    const property = fc.property(fc.array(jsonText), (items) => {
      const members = items.map((item, index) => [String(100 - index), item]);
      expect(itemsOf(`[ ${items.join(" , ")} ]`)).toEqual(items);
      expect([...membersOf(`{${members.map(([key, item]) => `"${key}" : ${item}`)}}`)]).toEqual(members);
    });
    fc.assert(property, { seed: 1 });
  });

  it("but for a lone surrogate, which becomes its escape", () => {
    expect(checkJson('"\ud800😀"')).toBe('"\\ud800😀"');
  });
});

describe("the scanner", () => {
  it("accepts exactly what JSON.parse does, in damaged texts", () => {
    const insert = fc.constantFrom("", ...'{}[],:"\\-+.0eEu tn\n\0\u00a0\ufeff');
    const property = fc.property(jsonText, fc.nat(), fc.nat(2), insert, (text, place, cut, inserted) => {
      const at = place % (text.length + 1);
      const damaged = text.slice(0, at) + inserted + text.slice(at + cut);
      const verdicts = [checkJson, parseJson, membersOf, itemsOf].map((read) => accepts(read, damaged, JsonError));
      expect(verdicts).toEqual(Array(4).fill(accepts(JSON.parse, damaged, SyntaxError)));
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });

  it.each([
    ["", "unexpected end at position 0"],
    ['{"a":1,}', 'unexpected "}" at position 7'],
    ["[01]", 'unexpected "1" at position 2'],
    ['"a\nb"', 'unexpected "\\n" at position 2'],
  ])("says where %j goes wrong", (text, words) => {
    expect(() => checkJson(text)).toThrow(words);
  });

  it.each([checkJson, parseJson, itemsOf, canonicalJson])("holds %o to 128 levels", (read) => {
    expect(() => read(nested(128))).not.toThrow();
    for (const depth of [129, 500_000]) expect(() => read(nested(depth))).toThrow("limit of 128");
  });

  it("does not count an envelope against the depth", () => {
    expect(membersOf(`{"data":${nested(128)}}`, 1).get("data")).toBe(nested(128));
  });

  it("reads a megabyte of escapes", () => {
    const text = `"${"\\n".repeat(500_000)}"`;
    expect(checkJson(text)).toHaveLength(text.length);
  });

  it("keeps the last of a repeated key, and has no members or items for other kinds", () => {
    expect([membersOf('{"a":1,"\\u0061":2}'), membersOf("[]"), itemsOf("{}")]).toEqual([
      new Map([["a", "2"]]),
      undefined,
      undefined,
    ]);
  });
});

describe("canonicalJson", () => {
  it("has the one form that stored hashes rest on", () => {
    const text = ' { "b" : [ 1.50 , "\\u00e9\\/" ] , "2" : 0 , "10" : 1 , "B" : null , "2" : 1E2 } ';
    expect(canonicalJson(text)).toBe('{"10":1,"2":1E2,"B":null,"b":[1.50,"é/"]}');
  });

  it("keeps the meaning, and is its own canonical form", () => {
    const property = fc.property(jsonText, (text) => {
      const canonical = canonicalJson(text);
      expect([JSON.parse(canonical), canonicalJson(canonical)]).toEqual([JSON.parse(text), canonical]);
    });
    fc.assert(property, SEEDED);
  });
});
