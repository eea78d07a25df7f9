import { expect, it } from "vitest";
import { decodeJson } from "../../src/json/index.js";

const TEXT = '"Zoë €"';
const WINDOWS_1252 = Buffer.from('"Zoë \x80"', "latin1");

it.each([
  ["UTF-8", Buffer.from(TEXT), undefined],
  ["UTF-8 with a mark", Buffer.from(`\ufeff${TEXT}`), undefined],
  ["UTF-8 under another label", Buffer.from(TEXT), "application/json; charset=ISO-8859-1"],
  ["UTF-16LE", Buffer.from(TEXT, "utf16le"), undefined],
  ["UTF-16LE with a mark", Buffer.from(`\ufeff${TEXT}`, "utf16le"), "application/json; charset=utf-8"],
  ["UTF-16BE", Buffer.from(TEXT, "utf16le").swap16(), undefined],
  ["UTF-16BE with a mark", Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16(), undefined],
  ["declared Windows-1252", WINDOWS_1252, 'text/plain;Charset="Windows-1252"'],
])("reads %s", (_, bytes, contentType) => {
  expect(decodeJson(bytes, contentType)).toBe(TEXT);
});

it.each([undefined, "application/json; charset=utf-8", "application/json; charset=unheard-of"])(
  "refuses bytes that are not UTF-8 under %s",
  (contentType) => {
    expect(() => decodeJson(WINDOWS_1252, contentType)).toThrow("Send JSON as UTF-8");
  },
);

it("reads no bytes as no text", () => {
  expect(decodeJson(new Uint8Array())).toBe("");
});
