import { expect, it, vi } from "vitest";
import { compileCondition } from "../../src/conditions/condition.js";
import { participation } from "../../src/conditions/participation.js";

const when = compileCondition("metadata.amount > 10000", ["metadata"]);

it.each([
  [{ amount: 10_001 }, false, "obey"],
  [{ amount: 10_001 }, true, "shadow"],
  [{ amount: 10_000 }, false, "skip"],
  [{ amount: 10_000 }, true, "skip"],
  [{}, false, "obey"],
  [{ amount: "5" }, false, "obey"],
  [{}, true, "shadow"],
])("with %j and shadow: %s, the hook's part is to %s", (metadata, shadow, part) => {
  expect(participation({ when, shadow }, { values: () => ({ metadata }), isAmbiguous: () => false })).toBe(part);
});

it("does not build the values for a hook with no condition", () => {
  const values = vi.fn();
  expect(participation({ shadow: false }, { values, isAmbiguous: values })).toBe("obey");
  expect(values).not.toHaveBeenCalled();
});
