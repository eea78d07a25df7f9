import { describe, expect, it } from "vitest";
import { profileConfig, profileMistakes } from "../../src/profiles/config.js";
import { reservedHeaders, resolveProfiles } from "../../src/profiles/profile.js";

describe("resolveProfiles", () => {
  it.each([
    ["standard", { timeoutMs: 15_000, jitter: 0.2, deactivateOn: [410], deactivateAfter: { ms: 432_000_000 } }],
    ["acdp", { timeoutMs: 5000, jitter: 0, deactivateOn: [], deactivateAfter: null }],
    ["ac", { timeoutMs: 10_000, jitter: 0, deactivateOn: [], deactivateAfter: { failures: 20 } }],
  ])("has %s built in", (name, rules) => {
    expect(resolveProfiles().get(name)).toMatchObject(rules);
  });

  it("lays each profile over its parent, in whatever order they are declared", () => {
    const profiles = resolveProfiles({
      child: { extends: "parent", retry: [], jitter: undefined, headerNames: { type: null, id: undefined } },
      parent: { extends: "acdp", timeout: "2s", jitter: 0.5, headerNames: { attempt: "X-Try" } },
    });
    const acdp = resolveProfiles().get("acdp");
    expect(profiles.get("child")).toEqual({
      ...acdp,
      name: "child",
      timeoutMs: 2000,
      retryMs: [],
      jitter: 0.5,
      headerNames: { ...acdp.headerNames, type: null, attempt: "X-Try" },
    });
  });

  it.each([
    [3, { failures: 3 }],
    ["1h", { ms: 3_600_000 }],
    [null, null],
    [undefined, { ms: 432_000_000 }],
  ])("reads deactivateAfter: %s", (deactivateAfter, expected) => {
    expect(resolveProfiles({ mine: { deactivateAfter } }).get("mine").deactivateAfter).toEqual(expected);
  });

  it("throws on a circle", () => {
    expect(() => resolveProfiles({ a: { extends: "a" } })).toThrow("profiles.a.extends");
  });
});

it("reserves the headers that a profile sets, in lower case", () => {
  expect([...reservedHeaders(resolveProfiles().get("ac"))].sort()).toEqual([
    "content-type",
    "user-agent",
    "x-ac-attempt",
    "x-ac-delivery-id",
    "x-ac-event",
    "x-ac-signature",
  ]);
});

it.each([
  [{ timeout: 5 }, "timeout", "needs a unit"],
  [{ timeout: "0s" }, "timeout", "longer than zero"],
  [{ retry: ["5s", "soon"] }, "retry.1", "must be a duration"],
  [{ jitter: 20 }, "jitter", "write 0.2"],
  [{ giveUpOn: [200] }, "giveUpOn.0", "300 to 599"],
  [{ deactivateAfter: 0 }, "deactivateAfter", "write null"],
  [{ deactivateAfter: true }, "deactivateAfter", "a count of failures"],
  [{ userAgent: "a\r\nX: y" }, "userAgent", "one line"],
  [{ headerNames: { sig: "X" } }, "headerNames", "sig"],
])("the schema refuses %j", (config, path, words) => {
  const issues = profileConfig.safeParse(config).error.issues;
  expect(issues.map((issue) => [issue.path.join("."), issue.message])).toEqual([
    [path, expect.stringContaining(words)],
  ]);
});

describe("profileMistakes", () => {
  it.each([
    [{ acdp: {} }, "acdp", "built-in"],
    [{ a: { extends: "standrad" } }, "a.extends", "standard, acdp, ac"],
    [{ a: { extends: "constructor" } }, "a.extends", "no profile"],
    [{ a: { extends: "b" }, b: { extends: "gone" } }, "b.extends", "no profile"],
    [{ a: { extends: "b" }, b: { extends: "b" } }, "b.extends", "b → b"],
    [{ a: { headerNames: { type: "X Type" } } }, "a.headerNames.type", "no space"],
    [{ a: { headerNames: { type: "" } } }, "a.headerNames.type", "header name"],
    [{ a: { headerNames: { type: "content-TYPE" } } }, "a.headerNames.type", "Hookyard sets"],
    [{ a: { headerNames: { type: "Host" } } }, "a.headerNames.type", "transport"],
    [{ a: { headerNames: { type: "Webhook-ID" } } }, "a.headerNames.type", "the id header"],
    [{ a: { headerNames: { id: null } } }, "a.headerNames.id", "signs the id"],
    [{ a: { extends: "acdp", signature: "standard" } }, "a.headerNames.timestamp", "signs the timestamp"],
  ])("finds the one mistake in %j", (configs, path, words) => {
    expect(profileMistakes(configs)).toEqual([{ path: `profiles.${path}`, message: expect.stringContaining(words) }]);
  });

  it("passes GitHub's and Stripe's styles", () => {
    const headerNames = { signature: "X-Signature", id: null, timestamp: null };
    const configs = {
      github: { signature: "sha256", headerNames },
      stripe: { extends: "github", signature: "timestamped" },
    };
    expect(profileMistakes(configs)).toEqual([]);
  });
});
