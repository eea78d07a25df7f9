import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { parseJson, RawJson, stringifyJson } from "../../src/json/index.js";
import { jsonText, nested } from "./texts.js";

const SEEDED = { seed: 1, numRuns: 300 };

describe("parseJson", () => {
  it.each([
    ["9007199254740991", 9007199254740991],
    ["9007199254740992", 9007199254740992n],
    ["-16015286601757825753", -16015286601757825753n],
    ["10000000000000000.0", 1e16],
    ['"16015286601757825753"', "16015286601757825753"],
  ])("reads %s", (text, value) => {
    expect(parseJson(text)).toBe(value);
  });

  it("is JSON.parse but for large integers", () => {
    const rounded = (value) => JSON.stringify(value, (_, item) => (typeof item === "bigint" ? Number(item) : item));
    const property = fc.property(
      jsonText,
      (text) => void expect(rounded(parseJson(text))).toBe(rounded(JSON.parse(text))),
    );
    fc.assert(property, SEEDED);
  });

  it("takes __proto__ as an ordinary key", () => {
    const value = parseJson('{"__proto__":{"admin":16015286601757825753}}');
    expect([Object.keys(value), value.admin]).toEqual([["__proto__"], undefined]);
  });
});

describe("stringifyJson", () => {
  it("is JSON.stringify for plain values, and exact for a bigint beside them", () => {
    const property = fc.property(fc.jsonValue(), fc.bigInt(), (value, integer) => {
      expect(stringifyJson(value)).toBe(JSON.stringify(value));
      expect(stringifyJson([value, integer])).toBe(`[${JSON.stringify(value)},${integer}]`);
    });
    fc.assert(property, SEEDED);
  });

  it("calls toJSON, leaves out undefined, and writes raw text and shared objects", () => {
    const shared = { a: 1 };
    const value = { at: new Date(0), gone: undefined, raw: new RawJson("12.50"), both: [shared, shared] };
    expect(stringifyJson(value)).toBe('{"at":"1970-01-01T00:00:00.000Z","raw":12.50,"both":[{"a":1},{"a":1}]}');
  });

  const cycle = { list: [] };
  cycle.list.push(cycle, cycle);

  it.each([
    ["NaN", { lines: [{ price: Number.NaN }] }, ".lines[0].price"],
    ["-Infinity", [-Infinity], "[0]"],
    ["undefined", undefined, ""],
    ["undefined", Array(1), "[0]"],
    ["a function", { run() {} }, ".run"],
    ["a symbol", { key: Symbol() }, ".key"],
    ["an invalid date", { at: new Date(Number.NaN) }, ".at"],
    ["an instance of URLSearchParams", { query: new URLSearchParams("a=1") }, ".query"],
    ["an instance of Headers", { headers: new Headers({ a: "1" }) }, ".headers"],
    ["an instance of Map Iterator", { values: new Map([[1, 2]]).values() }, ".values"],
    ["an instance of Map", { map: new Map() }, ".map"],
    ["an instance of Uint8Array", [new Uint8Array(1)], "[0]"],
    ["a cycle", cycle, ".list[0]"],
  ])("refuses %s by name", (what, value, path) => {
    const message = `is ${what}, which JSON cannot hold`;
    expect(() => stringifyJson(value)).toThrow(expect.objectContaining({ kind: "value", message, path }));
  });

  it("holds to 128 levels, less an envelope", () => {
    expect(stringifyJson(JSON.parse(nested(128)))).toBe(nested(128));
    expect(stringifyJson(JSON.parse(nested(129)), 1)).toBe(nested(129));
    expect(() => stringifyJson(JSON.parse(nested(129)))).toThrow("limit of 128");
  });
});
