import { expect, it } from "vitest";
import { hasCode, invalid, invalidConfig, messageOf } from "../../src/core/errors.js";

it("lists every mistake of a config with its file and key", () => {
  const mistakes = [
    { file: "a.yaml", path: "retention", message: "needs a unit." },
    { path: "", message: "is empty." },
  ];
  expect(invalidConfig(mistakes)).toMatchObject({
    code: "invalid_config",
    message: "The config has 2 mistakes:\n  a.yaml: retention: needs a unit.\n  is empty.",
    mistakes,
  });
});

it("tells errors apart by code, and only its own", () => {
  const errors = [invalid("a", "b", "too_large"), invalid("a", "b"), { code: "too_large" }];
  expect(errors.map((error) => hasCode(error, "too_large"))).toEqual([true, false, false]);
});

it.each([
  [new Error("boom"), "boom"],
  [new TypeError(), "TypeError"],
  [new AggregateError([new Error("a"), "b"]), "a; b"],
  [new AggregateError([]), "AggregateError"],
  [undefined, "undefined"],
  ["", "unknown error"],
  [Object.create(null), "unknown error"],
])("has words for thrown value %#", (thrown, words) => {
  expect(messageOf(thrown)).toBe(words);
});
