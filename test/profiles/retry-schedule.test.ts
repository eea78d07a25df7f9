import fc from "fast-check";
import { afterEach, describe, expect, it, vi } from "vitest";
import { resolveProfiles } from "../../src/profiles/profile.js";
import { nextWait } from "../../src/profiles/retry-schedule.js";

const NOW = Date.parse("2027-03-02T09:15:00Z");
const [MINUTE, HOUR] = [60_000, 3_600_000];
const profiles = resolveProfiles();
const steady = (name) => ({ ...profiles.get(name), jitter: 0 });

afterEach(() => vi.restoreAllMocks());

it.each([
  ["standard", [5000, 5 * MINUTE, 30 * MINUTE, 2 * HOUR, 5 * HOUR, 10 * HOUR, 14 * HOUR, 20 * HOUR, 24 * HOUR]],
  ["acdp", [250, 500, 1000]],
  ["ac", [5000, 10_000, 20_000, 40_000, 80_000, 160_000]],
])("%s waits as agreed, and then gives up", (name, waits) => {
  const expected = [...waits, undefined];
  expect(expected.map((_, index) => nextWait(steady(name), { failures: index + 1, status: 500 }, NOW))).toEqual(
    expected,
  );
});

it.each([
  ["standard", [410]],
  ["acdp", [400, 404, 408, 410, 499]],
  ["ac", []],
])("%s gives up at once on %j", (name, final) => {
  const statuses = [null, 301, 400, 404, 408, 410, 429, 499, 500, 503];
  expect(statuses.filter((status) => !nextWait(steady(name), { failures: 1, status }, NOW))).toEqual(final);
});

it.each([
  [0, 4000],
  [0.5, 5000],
  [0.999_999_9, 6000],
])("jitter turns a draw of %s into %s ms", (draw, wait) => {
  vi.spyOn(Math, "random").mockReturnValue(draw);
  expect(nextWait(profiles.get("standard"), { failures: 1, status: null }, NOW)).toBe(wait);
});

describe("Retry-After", () => {
  const wait = (retryAfter, rules = steady("standard"), failures = 1) =>
    nextWait(rules, { failures, status: 429, retryAfter }, NOW);

  it.each([
    ["120", 2 * MINUTE],
    [" 120\t", 2 * MINUTE],
    ["Tue, 02 Mar 2027 09:25:00 GMT", 10 * MINUTE],
    ["Tuesday, 02-Mar-27 09:25:00 GMT", 10 * MINUTE],
    ["Tue Mar  2 09:25:00 2027", 10 * MINUTE],
    ["86401", 24 * HOUR],
    ["9".repeat(400), 24 * HOUR],
    ["Monday, 02-Mar-76 09:25:00 GMT", 24 * HOUR],
  ])("%j is honoured, up to a day", (header, expected) => {
    expect(wait(header)).toBe(expected);
  });

  it.each([
    "soon",
    "",
    "0",
    "1",
    "-120",
    "1e3",
    "Tue, 02 Mar 2027 09:00:00 GMT",
    "Tue, 30 Feb 2028 09:00:00 GMT",
    "Sunday, 06-Nov-94 08:49:37 GMT",
  ])("%j leaves the wait as it is", (header) => {
    expect(wait(header)).toBe(5000);
  });

  it("neither cuts a configured wait to a day, nor adds an attempt", () => {
    const rules = { ...steady("standard"), retryMs: [48 * HOUR] };
    expect([wait("999999", rules), wait("60", rules, 2)]).toEqual([48 * HOUR, undefined]);
  });

  it("is ignored by acdp and ac", () => {
    expect([wait("120", steady("acdp")), wait("120", steady("ac"))]).toEqual([250, 5000]);
  });

  it("always leaves a positive whole wait", () => {
    const header = fc.oneof(
      fc.string(),
      fc.nat().map(String),
      fc.date().map((date) => date.toUTCString()),
    );
    const property = fc.property(header, fc.nat(10_000), (text, planned) => {
      const ms = wait(text, { ...profiles.get("standard"), retryMs: [planned], jitter: 1 });
      expect(Number.isInteger(ms) && ms > 0 && ms <= 24 * HOUR).toBe(true);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});
