import { describe, expect, it } from "vitest";
import { load, sample } from "./files.js";

const KEY = Buffer.alloc(32).toString("base64");
const ignored = (warnings) => warnings.map((line) => /: (\S+): is ignored/.exec(line)?.[1]);

describe.each([
  ["toml", `database = "a.db"\nencryptionKey = "${KEY}"\nRetention = "1d"\n[webhook]\nenabled = false`],
  ["json", JSON.stringify({ database: "a.db", encryptionKey: KEY, Retention: "1d", operator: {} })],
  ["yaml", `database: a.db\nencryptionKey: ${KEY}\nRetention: 1d\naperture.hooks.secret: s`],
  ["yml", `database: a.db\nencryptionKey: ${KEY}\nRetention: 1d\n---\nkind: Entity\nmetadata: { name: E }`],
])("own keys beside a foreign part, in %s,", (extension, text) => {
  it("each draw a warning in a file named for Hookyard", async () => {
    const { warnings } = await load({ [`hookyard-prod.${extension}`]: text });
    expect(ignored(warnings)).toEqual(["database", "encryptionKey", "Retention"]);
  });

  it("are the other program's elsewhere, but for encryptionKey", async () => {
    expect(ignored((await load({ [`app.${extension}`]: text })).warnings)).toEqual(["encryptionKey"]);
  });
});

it.each([
  "server: { port: 8080 }",
  "spring.config.activate.on-profile: dev\nserver: { port: 8080, ssl: {} }\ndatabase: { url: '${UNSET}' }",
])("reads no document of a foreign file as Hookyard's own (%#)", async (other) => {
  const foreign = sample("application.yml");
  const { config } = await load({ "application.yml": foreign });
  for (const text of [`${foreign}---\n${other}`, `${other}\n---\n${foreign}`]) {
    expect(await load({ "application.yml": text })).toMatchObject({ config, warnings: [] });
  }
});

describe("a relay's file", () => {
  const acceptanceHooks = [{ type: "manual", name: "m" }];

  it.each([
    [{ operator: {}, acceptanceHooks }, "acceptanceHooks"],
    [{ operator: { acceptanceHooks: [] }, acceptanceHooks }, "acceptanceHooks"],
    [{ operator: { relay: { acceptanceHooks } } }, "operator.relay.acceptanceHooks"],
    [{ operator: {}, signer: { AcceptanceHooks: acceptanceHooks } }, "signer.AcceptanceHooks"],
  ])("draws a warning for hooks at another level (%#)", async (document, path) => {
    const { warnings } = await load({ "prod.json": JSON.stringify(document) });
    expect(ignored(warnings)).toEqual([path]);
    expect(warnings[0]).toContain("to operator.acceptanceHooks");
  });

  it("draws a warning for a key in two spellings", async () => {
    const operator = { acceptanceHooks: [{ type: "manual", name: "m", Name: "n" }] };
    const { warnings } = await load({ "prod.json": JSON.stringify({ operator }) });
    expect(warnings).toEqual([expect.stringContaining('Name: is there twice, also as "name"')]);
  });

  it.each([
    ["values.yaml", "operator: { replicas: 2 }", []],
    ["values.toml", "[operator]\nreplicas = 2", []],
    ["prod.yaml", "operator: { acceptanceHooks: [] }", ["default"]],
    ["prod.json", '{ "operator": {} }', ["default"]],
  ])("is told from another program's in a folder: %s", async (name, text, gates) => {
    const { config } = await load({ [name]: text, "hookyard.yaml": "" }, { paths: ["."] });
    expect(Object.keys(config.gates)).toEqual(gates);
  });
});

it("names a misspelt kind as the reason why a manifest gives nothing", async () => {
  const { mistakes } = await load({ "e.yaml": "kind: Entity.\nspec: { hooks: {} }" });
  expect(mistakes).toEqual(['e.yaml: kind: is not "Entity", so spec.hooks is ignored.']);
});

const ENTITY = "kind: Entity\nmetadata: { name: E }\n";

it.each([
  ["a.json", '{"operator":{"acceptanceHooks":[],"AcceptanceHooks":[{}]}}', "operator.AcceptanceHooks"],
  ["a.json", '{"operator":{},"Operator":{"acceptanceHooks":[]}}', "Operator"],
  ["a.json", '{"operator":null,"Operator":{"acceptanceHooks":[]}}', "Operator"],
  ["a.toml", "[webhook]\n[Webhook]\nenabled = true", "Webhook"],
  ["a.yml", "aperture.hooks: { base-url: 'http://a', baseUrl: 'http://b' }", "aperture.hooks.baseUrl"],
  ["a.yml", "kind: Role\nKind: Entity\nmetadata: { name: E }", "Kind"],
  ["a.yml", "kind: Entity\nmetadata: { name: E, Name: F }", "metadata.Name"],
  ["a.yml", `${ENTITY}spec: {}\nSpec: {}`, "Spec"],
  ["a.yml", `${ENTITY}spec: { hooks: {}, Hooks: {} }`, "spec.Hooks"],
  ["a.yml", `${ENTITY}spec: { fields: { a: { relation: OneToOne, Relation: ManyToOne } } }`, "spec.fields.a.Relation"],
])("refuses a foreign part in two spellings (%#)", async (name, text, path) => {
  const { mistakes } = await load({ [name]: text });
  expect(mistakes).toEqual([expect.stringContaining(`${name}: ${path}: is there twice`)]);
});
