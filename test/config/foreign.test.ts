import { describe, expect, it } from "vitest";
import { check, fixture, load, sample } from "./files.js";

describe("a relay operator's file", () => {
  const relay = (operator) => ({ "prod.json": JSON.stringify({ operator }) });

  it("becomes the gate default, with no variable expanded", async () => {
    const { config, warnings } = await check([fixture("relay.json")], { APPROVAL_TOKEN: "t" });
    const defaults = { timeout: "5s", errorBackoff: "30s", maxAttempts: 3 };
    const [, approval, screen] = JSON.parse(sample("relay.json")).operator.acceptanceHooks;
    expect(config.gates.default.hooks).toEqual([
      { type: "native", name: "provider", ...defaults },
      approval,
      { ...screen, name: "https://screen.example.com/v1", ...defaults },
    ]);
    expect([config.database, warnings]).toEqual([".hookyard/hookyard.db", []]);
  });

  it.each([{}, { acceptanceHooks: [] }, { acceptanceHooks: null }])("may have no hooks: %j", async (operator) => {
    expect((await load(relay(operator))).config.gates).toEqual({ default: { hooks: [], batching: true } });
  });

  it("has its mistakes named by its own keys", async () => {
    const { mistakes } = await load({ "prod.json": sample("relay.json").replace('"3s"', "3") });
    expect(mistakes).toEqual([
      'prod.json: operator.acceptanceHooks[1].timeout: needs a unit, such as "3s" or "3ms".',
      expect.stringMatching(/^prod\.json: operator\.acceptanceHooks\[1\]\.headers\.Authorization: .*APPROVAL_TOKEN/),
    ]);
  });

  it.each([
    [{ acceptanceHooks: [{ type: "native", name: "provider", timeot: "1s" }] }, /\[0\]\.timeot: .*"timeout"/],
    [{ acceptance_hooks: [] }, /operator\.acceptance_hooks: is ignored, so the gate accepts every message/],
  ])("gets a warning for an unknown key (%#)", async (operator, warning) => {
    expect((await load(relay(operator))).warnings).toEqual([expect.stringMatching(warning)]);
  });

  it("is never overridden by another environment's in the same folder", async () => {
    const { mistakes } = await load({ ...relay({}), "test.json": '{"operator":{}}' }, { paths: ["."] });
    expect(mistakes).toEqual(["test.json: gates.default: is also declared in prod.json. Keep one of them."]);
  });
});

describe("an ACDP registry's file", () => {
  const registry = (lines, env = {}) => load({ "r.toml": `[webhook]\n${lines}` }, { env });
  const enabled = 'enabled = true\nurl = "https://example.com/"\nsecret = "s"\n';

  it("becomes the endpoint webhook", async () => {
    expect((await check([fixture("registry.toml")])).config.endpoints).toEqual({
      webhook: {
        url: "https://control.example.com/ingest/acdp",
        secret: "sample-registry-secret",
        profile: "acdp",
        events: ["*"],
        allTenants: true,
        timeout: "8s",
        retry: ["250ms", "500ms", "1000ms", "2000ms", "4000ms", "8000ms", "15000ms", "15000ms"],
        queueCapacity: 256,
      },
    });
  });

  it("has the registry's defaults", async () => {
    const { webhook } = (await registry(enabled)).config.endpoints;
    expect(webhook).toMatchObject({ timeout: "5s", retry: ["250ms", "500ms", "1000ms"], queueCapacity: 1024 });
  });

  it.each(["", 'enabled = false\nurl = "nope"\nsecret = ""\nmax_retries = -1'])(
    "is not checked while disabled (%#)",
    async (lines) => {
      expect((await registry(lines)).config.endpoints).toEqual({});
    },
  );

  it("is overridden by the registry's variables, which may stand for the whole section", async () => {
    const given = { ENABLED: "true", URL: "https://example.org/", SECRET: "007", MAX_RETRIES: "0" };
    const env = Object.fromEntries(
      Object.entries(given).map(([key, value]) => [`ACDP_REGISTRY_WEBHOOK__${key}`, value]),
    );
    const expected = { url: "https://example.org/", secret: "007", retry: [] };
    expect(
      (await registry('enabled = false\nURL = "https://example.com/"', env)).config.endpoints.webhook,
    ).toMatchObject(expected);
    expect((await load({ "r.toml": "[registry]\nport = 1" }, { env })).config.endpoints.webhook).toMatchObject(
      expected,
    );
  });

  it.each([
    [enabled.replace('"s"', '"  "'), {}, "r.toml: webhook.secret: must not be empty."],
    [enabled.replace("example.com", "192.168.0.9"), {}, "r.toml: webhook.url: "],
    [enabled.replace(/url.*/, ""), {}, "r.toml: webhook.url: is required."],
    [`${enabled}queue_capacity = 0`, {}, "r.toml: webhook.queue_capacity: must be at least 1."],
    ['enabled = "maybe"', {}, "r.toml: webhook.enabled: must be true or false."],
    [enabled, { ACDP_REGISTRY_WEBHOOK__URL: "nope" }, "r.toml: ACDP_REGISTRY_WEBHOOK__URL: "],
  ])("stops start-up by its own keys (%#)", async (lines, env, mistake) => {
    expect((await registry(lines, env)).mistakes).toEqual([expect.stringContaining(mistake)]);
  });

  it("warns of an unknown key, and of a section that was meant for Hookyard", async () => {
    expect((await registry("enable = true\n[network]\nallowHttp = true")).warnings).toEqual([
      'r.toml: webhook.enable: is not a known key. Did you mean "enabled"?',
      expect.stringContaining("r.toml: network: is ignored"),
    ]);
  });
});

describe("an Aperture application's file", () => {
  it("becomes lifecycle, with variables expanded in that part alone", async () => {
    const { config, warnings } = await check([fixture("application.yml")], { APERTURE_HOOK_SECRET: "from-env" });
    expect(config.lifecycle).toMatchObject({
      secret: "from-env",
      baseUrl: "http://localhost:8081",
      timeout: { validate: "4s", guard: "7000ms", mutate: "7000ms", trigger: "7000ms", connect: "1500ms" },
    });
    expect([config.server.port, warnings]).toEqual([8640, []]);
  });

  it("may be spelled in any of Spring's ways", async () => {
    const text =
      "version: @project.version@\naperture.hooks:\n  baseUrl: http://h\n  timeout.commit: PT2S\n  secret: ${S:}";
    const { lifecycle } = (await load({ "a.yml": text })).config;
    expect([lifecycle.baseUrl, lifecycle.timeout.validate, lifecycle.secret]).toEqual(["http://h", "PT2S", undefined]);
  });

  it("has its mistakes named once, by its own keys", async () => {
    const { mistakes } = await load({ "a.yml": "aperture:\n  hooks:\n    secret: ${S}\n    timeout: { async: soon }" });
    expect(mistakes).toEqual([
      expect.stringMatching(/^a\.yml: aperture\.hooks\.secret: needs the variable S/),
      expect.stringMatching(/^a\.yml: aperture\.hooks\.timeout\.async: must be a duration/),
    ]);
  });

  it("warns of unknown keys and of Spring profiles", async () => {
    const text =
      "aperture: { hooks: { secret: a, secert: x } }\n---\nspring.config.activate.on-profile: dev\naperture: { hooks: { secret: b } }";
    const { config, warnings } = await load({ "a.yml": text });
    expect(config.lifecycle.secret).toBe("a");
    expect(warnings).toEqual([
      expect.stringMatching(/hooks\.secert: .*"secret"/),
      expect.stringContaining("Spring profile"),
    ]);
  });
});

describe("Aperture manifests", () => {
  const entity = (hooks, more = {}) =>
    load(
      {
        "app.yml": "aperture.hooks.secret: s",
        "m/e.yaml": `kind: Entity\nmetadata: { name: E }\nspec:\n  hooks:\n    ${hooks}`,
        ...more,
      },
      { paths: ["app.yml", "m"] },
    );

  it("become entities, from a whole tree", async () => {
    const { config, warnings } = await check([fixture("application.yml"), fixture("manifests")]);
    const hooksOf = ({ hooks }) =>
      Object.entries(hooks).map(([name, hook]) => `${name} ${hook.type} ${hook.onFailure}`);
    expect(Object.values(config.entities).map(hooksOf)).toEqual([
      ["AllowAddress guard reject", "CheckTotal validate reject", "NotifyLedger trigger warn"],
      ["NormalisePhone mutate passthrough"],
    ]);
    expect(config.entities.Invoice.fields).toEqual({
      customer: { relation: "ManyToOne" },
      lines: { relation: "OneToMany" },
    });
    expect(warnings).toEqual([]);
  });

  it("point out a blocking hook with no onFailure, an idle async and an unknown key", async () => {
    const { config, warnings } = await entity("H: { phase: precommit, url: 'http://h/${X}', async: true, retrys: 1 }");
    expect(config.entities.E.hooks.H).toMatchObject({ type: "validate", onFailure: "reject", url: "http://h/${X}" });
    expect(warnings.map((line) => line.split(": ", 2).join(": "))).toEqual(
      ["retrys", "onFailure", "async"].map((key) => `m/e.yaml: spec.hooks.H.${key}`),
    );
  });

  it("take in referenced files at any level, whose keys win", async () => {
    const { config } = await entity("ref: parts/hooks.yaml\n    A: { url: 'http://own/' }", {
      "m/parts/hooks.yaml": "A: { url: 'http://a/' }\nB: { ref: parts\\b.yaml, retries: 1 }",
      "m/parts/b.yaml": "ref: c.yaml\nurl: http://b/",
      "m/parts/c.yaml": "retries: 2",
    });
    expect(config.entities.E.hooks).toMatchObject({ A: { url: "http://a/" }, B: { url: "http://b/", retries: 2 } });
  });

  it.each([
    [
      "ref: a.yaml",
      { "m/a.yaml": "ref: b.yaml", "m/b.yaml": "ref: a.yaml" },
      "m/b.yaml: ref: makes a cycle: m/e.yaml → m/a.yaml → m/b.yaml → m/a.yaml",
    ],
    ["ref: gone.yaml", {}, "m/e.yaml: spec.hooks.ref: m/gone.yaml: does not exist"],
    ["ref: a.yaml", { "m/a.yaml": "H: { url: 'ftp://h/' }" }, "m/a.yaml: H.url: "],
    ["H: { ref: a.yaml }", { "m/a.yaml": "url: ftp://h/" }, "m/a.yaml: url: "],
    ["H: { url: 'http://h/', phase: LATER, onFailure: warn }", {}, "m/e.yaml: spec.hooks.H.phase: must be"],
    [
      "H: { url: 'http://h/' }",
      { "m/f.yaml": "kind: Entity\nmetadata: { name: E }" },
      "m/f.yaml: metadata.name: is also declared in m/e.yaml",
    ],
    ["{}", { "m/f.yaml": "kind: Entity" }, "m/f.yaml: metadata.name: is required"],
  ])("stop start-up by file and key (%#)", async (hooks, more, mistake) => {
    expect((await entity(hooks, more)).mistakes).toEqual([expect.stringContaining(mistake)]);
  });

  it("point out hooks under a misspelt kind", async () => {
    const { warnings } = await entity("{}", { "m/f.yaml": "kind: Entiy\nspec: { hooks: {} }" });
    expect(warnings).toEqual(['m/f.yaml: kind: is not "Entity", so spec.hooks is ignored.']);
  });

  it("cannot use a hook name twice", async () => {
    const { mistakes } = await entity("H: { url: 'http://a/' }\n    H: { url: 'http://b/' }");
    expect(mistakes).toEqual(['m/e.yaml: line 6, column 5: the key "H" is there twice. Keep one.']);
  });
});
