import { parse as parseToml, stringify as toToml } from "smol-toml";
import { describe, expect, it } from "vitest";
import { parseDocument, parse as parseYaml, stringify as toYaml, visit } from "yaml";
import { runCli, scratchFolder } from "../support/processes.js";
import { load, SECRET, sample } from "./files.js";

const env = { APPROVAL_TOKEN: "t", HOOKYARD_DATABASE: ":memory:" };
const toJson = (value) => JSON.stringify(value, null, 2);
const own = parseYaml(sample("hookyard.yaml"));

const SAMPLES = [
  ["own.yaml", sample("hookyard.yaml"), parseYaml, toYaml],
  ["own.json", toJson(own), JSON.parse, toJson],
  ["own.toml", toToml(own), parseToml, toToml],
  ["relay.json", sample("relay.json"), JSON.parse, toJson],
  ["registry.toml", sample("registry.toml"), parseToml, toToml],
  ["application.yml", sample("application.yml"), parseYaml, toYaml],
  [
    "invoice.yaml",
    sample("manifests/billing/invoice.yaml").replace(/ref: \.\..*/, "url: http://h/"),
    parseYaml,
    toYaml,
  ],
];

const WINDOWS_1252 = { "€": "\x80", "“": "\x93", "”": "\x94", "–": "\x96" };
const utf16 = (text) => Buffer.from(text, "utf16le");

const SAVED = {
  "a byte order mark": (text) => `\uFEFF${text}`,
  "UTF-16": (text) => utf16(`\uFEFF${text.replaceAll("\n", "\r\n")}`),
  "big-endian UTF-16": (text) => utf16(`\uFEFF${text}`).swap16(),
  "UTF-16 with no mark": utf16,
  "Windows-1252": (text) =>
    Buffer.from(
      text.replace(/[€“”–]/g, (character) => WINDOWS_1252[character]),
      "latin1",
    ),
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  "CR alone": (text) => text.replaceAll("\n", "\r"),
  "spaces at line ends": (text) => `\n\n${text.replaceAll("\n", " \t\n")}`,
  "no-break spaces": (text) => text.replace(/^ *("?\w+"?(: | = ))?/gm, (start) => start.replaceAll(" ", "\u00a0")),
  "a Markdown fence": (text) => `\`\`\`text\n${text}\n\`\`\`\n`,
  "a Ctrl-Z": (text) => `${text}\x1a`,
};

const KEYWORDS =
  /^(type|phase|kind|relation|signature|onFailure|onError|on|catalogs|profile|extends|ordered|enabled|timeout|commit)$/;
const NAMED = /^(endpoints|profiles|gates|entities|fields|headers|hooks)$/;
const flip = (text) => (text === text.toUpperCase() ? text.toLowerCase() : text.toUpperCase());

/** Rewrites each scalar, and each key that is not a name of the user's. */
function retyped(value, { scalar = (item) => item, key = (name) => name }, parent = "") {
  const inner = (item, name) => retyped(item, { scalar, key }, name);
  if (Array.isArray(value)) return value.map((item) => inner(item, parent === "hooks" ? "" : parent));
  if (value === null) return value;
  if (typeof value !== "object") return scalar(value, parent);
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [NAMED.test(parent) ? name : key(name), inner(item, name)]),
  );
}

const TYPED = {
  "quoted numbers and booleans": { scalar: String },
  "keywords in another case": {
    scalar: (item, key) => (KEYWORDS.test(key) && !/^(X-|\d)/.test(item) ? flip(String(item)) : item),
  },
  "keys in another case": { key: flip },
  "stray spaces": { scalar: (item, key) => (key === "secret" ? item : ` ${item}\u00a0`), key: (name) => `${name} ` },
};

/** Moves each value of the file to an anchor at its top, and leaves an alias in its place. */
function withAnchors(text) {
  const document = parseDocument(text);
  const anchored = [];
  visit(document, {
    Scalar(role, node) {
      if (role === "key") return;
      anchored.push(node);
      return document.createAlias(node, `a${anchored.length}`);
    },
  });
  document.contents.items.unshift(document.createPair("x-anchors", anchored));
  return String(document);
}

/** What only one syntax allows, by the file's extension. */
const yaml = {
  "document markers": (text) => `%YAML 1.2\n---\n${text}\n...\n---\n`,
  anchors: withAnchors,
  "a merge key": (text) => `x-all: &all\n${text.replace(/^(?=.)/gm, "  ")}\n<<: *all\n`,
};
const SYNTAX = {
  yaml,
  yml: yaml,
  json: {
    comments: (text) => `// ours\n${text.replaceAll("{\n", "{ /* a */ // b\n")}\n/* end */`,
    "trailing commas": (text) => text.replace(/(?<=[^\s,[{])(?=\n\s*[\]}])/g, ","),
  },
  toml: {},
};

describe.each(SAMPLES)("%s", (name, text, parse, stringify) => {
  async function expectSame(content, savedAs = name) {
    const base = { "base.yaml": "lifecycle: { secret: s }" };
    const clean = await load({ ...base, [name]: text }, { env });
    const variant = await load({ ...base, [savedAs]: content }, { env });
    expect([clean.mistakes, variant.mistakes]).toEqual([[], []]);
    expect(variant.config).toEqual(clean.config);
  }

  it.each(Object.keys(SAVED))("is the same with %s", (kind) => expectSame(SAVED[kind](text)));

  it.each(Object.keys(TYPED))("is the same with %s", (kind) =>
    expectSame(stringify(retyped(parse(text), TYPED[kind]))),
  );

  for (const [kind, rewrite] of Object.entries(SYNTAX[name.split(".")[1]])) {
    it(`is the same with ${kind}`, async () => {
      expect(rewrite(text)).not.toBe(text);
      await expectSame(rewrite(text));
    });
  }

  it.each([
    ["True", (word) => word[0].toUpperCase() + word.slice(1)],
    ["TRUE", (word) => word.toUpperCase()],
  ])("is the same with a bare %s", (_, respell) => expectSame(text.replace(/\b(true|false|null)\b/g, respell)));

  it.each([name.toUpperCase(), `${name}.txt`, "config"])("is the same when called %s", (savedAs) =>
    expectSame(text, savedAs),
  );
});

it("gives the command the same result for all foreign files together, however they were saved", async () => {
  const run = (rewrite) => {
    const files = SAMPLES.filter(([name]) => !name.startsWith("own")).map(([name, text]) => [
      name,
      rewrite(name, text),
    ]);
    const args = files.flatMap(([name]) => ["--config", name]);
    return runCli(["check", "--json", ...args], { cwd: scratchFolder(Object.fromEntries(files)), env });
  };
  const clean = await run((_, text) => text);
  const saved = await run((name, text) => {
    const rewrites = Object.values(SYNTAX[name.split(".")[1]]).toReversed();
    return SAVED["UTF-16"](rewrites.reduce((result, rewrite) => rewrite(result), text));
  });
  expect(clean.code).toBe(0);
  expect(saved).toEqual(clean);
});

it.each([
  ["a.json", '{ "worker": False, "lifecycle": { "secret": True }, "server": { "token": "a=TRUE" } } // True'],
  ["a.toml", `# it's True\nworker = False\nlifecycle = { secret = True }\nserver.token = """\na=TRUE"""`],
  ["a.toml", `worker = FALSE # "\nlifecycle.secret = 'True'\nserver.token = '''a=TRUE'''`],
])("reads True as a boolean only where one is wanted (%s, %#)", async (name, text) => {
  const expected = { worker: false, lifecycle: { secret: "True" }, server: { token: "a=TRUE" } };
  expect((await load({ [name]: text })).config).toMatchObject(expected);
});

it("takes one value for a list of one", async () => {
  const text = `catalogs: AC\nnetwork: { allow: 10.0.0.0/8 }\nprofiles: { p: { retry: 1 minute, giveUpOn: 410 } }
endpoints:\n  a:\n    url: https://example.com/\n    secret: ${SECRET}\n    events: invoice.*\n    retry: \${WAIT:5s}`;
  expect((await load({ "a.yaml": text })).config).toMatchObject({
    catalogs: ["ac"],
    network: { allow: ["10.0.0.0/8"] },
    profiles: { p: { retry: ["1 minute"], giveUpOn: [410] } },
    endpoints: { a: { events: ["invoice.*"], retry: ["5s"] } },
  });
});

describe("YAML", () => {
  it("may have document markers, anchors and merge keys", async () => {
    const text = `%YAML 1.2\n---\nx-shared: &shared\n  secret: &key ${SECRET}\n  timeout: 1s\nendpoints:\n  a:\n    timeout: 2s\n    <<: *shared\n    url: &url https://example.com/\n  b: { url: *url, secret: *key }\n...\n---\n`;
    const fields = { url: "https://example.com/", secret: SECRET };
    expect((await load({ "a.yaml": text })).config.endpoints).toEqual({ a: { ...fields, timeout: "2s" }, b: fields });
  });

  it("may use one anchor a thousand times", async () => {
    const endpoints = Array.from({ length: 1000 }, (_, index) => `  e${index}: *one\n`).join("");
    const text = `x-one: &one { url: "https://example.com/", secret: ${SECRET} }\nendpoints:\n${endpoints}`;
    expect(Object.keys((await load({ "a.yaml": text })).config.endpoints)).toHaveLength(1000);
  });

  it.each(["0123", "1.50", "1e3", "0x1F", "True", "12345678901234567890123"])(
    "keeps the secret %s as written",
    async (secret) => {
      expect((await load({ "a.yaml": `lifecycle: { secret: ${secret} }` })).config.lifecycle.secret).toBe(secret);
    },
  );
});

it("reads JSON with comments and trailing commas", async () => {
  const text =
    '// ours\n{ "$schema": "s", /* keep */ "retention": "1d", "catalogs": ["ac",], "server": { "token": "a//b" }, }';
  expect((await load({ "a.json": text })).config).toMatchObject({
    retention: "1d",
    catalogs: ["ac"],
    server: { token: "a//b" },
  });
});

it("says when it had to guess the encoding", async () => {
  const { warnings } = await load({ "a.yaml": Buffer.from("# é\nworker: true", "latin1") });
  expect(warnings).toEqual(["a.yaml: is not UTF-8, and was read as Windows-1252. Save it as UTF-8."]);
});

describe("a file that cannot be understood", () => {
  const bomb = (level) =>
    Array.from({ length: 30 }, (_, n) => `x-${n + 1}: &a${n + 1} ${level(Array(9).fill(`*a${n}`))}\n`).join("");
  it.each([
    ["a.yaml", "retention: 1d\nretention: 2d", 'line 2, column 1: the key "retention" is there twice'],
    ["a.json", '{"retention":"1d",\n"retention":"2d"}', 'line 2, column 1: the key "retention" is there twice'],
    ["a.toml", 'secret = "hunter2"\nsecret = "hunter2"', "line 2, column 1: not valid TOML"],
    ["a.yaml", "retention: 1d\nRetention: 2d", 'Retention: is there twice, also as "retention"'],
    ["a.json", '{"server":{"PORT":1,"port ":2}}', 'is there twice, also as "port"'],
    ["a.yaml", "network: { allow: '10.0.0.1, 10.0.0.2' }", "network.allow: must be a list."],
    ["a.yaml", "profiles: { p: { retry: 5s 5m } }", "profiles.p.retry: must be a list."],
    ["a.yaml", "entities:\n  E:\n    protectedFields: a, b", "protectedFields: must be a list."],
    ...["1 month", "P1M", "P1Y2M", "6mo", "2 years"].map((text) => [
      "a.yaml",
      `retention: ${text}`,
      'days, such as "30d"',
    ]),
    ...["false", "never"].map((text) => ["a.yaml", `retention: ${text}`, 'or "forever"']),
    ["a.yaml", "server:\n\ttoken: hunter2", "line 2, column 1: not valid YAML: a tab is used to indent"],
    ["a.yaml", "server: { token: ${hunter2} }", "has ${…} inside { }"],
    ["a.yaml", "server:\n  token: *hunter2", "Put a value in quotes"],
    ["a.yaml", "server:\n  token: !hunter2", "Put a value in quotes"],
    ["a.yaml", "server:\n  token: |hunter2", "Put a value in quotes"],
    ["a.yaml", "server: { token:hunter2 }", "server.token:…: is not a known key"],
    ["a.yaml", 'database: "C:\\data\\h.db"', "a backslash in double quotes"],
    ["a.yaml", "server:\n  token:\n", "server.token: must be text, but has no value."],
    ["a.yaml", "lifecycle: { deadline: 30 }", 'needs a unit, such as "30s" or "30ms"'],
    ["a.yaml", "emitBuffer: 1,024", "emitBuffer: must be a number."],
    ["a.json", Buffer.from('{ "a": "\x95\\" }', "latin1"), "The file is not UTF-8"],
    ["a.json", "{ “worker”: true }", "Use plain double quotes"],
    ["a.json", '{ "server": { "token": hunter2 } }', "line 1, column 24: not valid JSON"],
    ["a.json", '{ "endpoints": { "__proto__": {} } }', "__proto__ cannot be a key"],
    ["a.yaml", Buffer.from([0xff, 0xfe, 0x61, 0x00, 0x62]), "is not valid UTF-16LE"],
    ["a.yaml", Buffer.from([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]), "in an encoding such as UTF-32"],
    ["a.yaml", `x-0: &a0 x\n${bomb((items) => `[${items}]`)}`, "aliases repeat more than the limit"],
    ["a.yaml", `x-0: &a0 { k: v }\n${bomb((items) => `{ <<: [${items}] }`)}`, "aliases repeat more than the limit"],
    ["a.yaml", "catalogs: &a [*a]", "an alias has no anchor before it"],
    ["a.yaml", `catalogs: ${"[".repeat(1_000_000)}${"]".repeat(1_000_000)}`, "nested more than 128 levels"],
    ["a.json", `{"catalogs":${"[".repeat(100_000)}${"]".repeat(100_000)}}`, "nested more than 128 levels"],
    ["a.toml", `catalogs = ${"[".repeat(100_000)}${"]".repeat(100_000)}`, "nested"],
    ["a.yaml", "#".repeat(4 * 1024 * 1024 + 1), "larger than the limit of 4 MiB"],
  ])("is refused with its cause, and is not quoted (%s, %#)", async (name, content, cause) => {
    const { mistakes } = await load({ [name]: content });
    expect(mistakes).toEqual([expect.stringContaining(cause)]);
    expect(mistakes[0]).toMatch(`${name}: `);
    expect(mistakes[0]).not.toContain("hunter2");
  });
});
