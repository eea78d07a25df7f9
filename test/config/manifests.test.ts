import { describe, expect, it } from "vitest";
import { load } from "./files.js";

const URL = "url: 'http://h/'";
const HOOK = `{ phase: PRECOMMIT, ${URL}, onFailure: reject }`;

const tree = (rest, more = {}) =>
  load(
    { "app.yml": "aperture.hooks.secret: s", "m/e.yaml": `kind: Entity\nmetadata: { name: E }\n${rest}`, ...more },
    { paths: ["app.yml", "m"] },
  );

describe("a ref file", () => {
  it("wins with a key in any letter case", async () => {
    const { config, warnings } = await tree(
      `spec: { hooks: { H: { phase: POSTCOMMIT, ${URL}, onFailure: warn, ref: h.yaml } } }`,
      { "m/h.yaml": "Phase: PRECOMMIT\nOnFailure: reject" },
    );
    expect([config.entities.E.hooks.H, warnings]).toMatchObject([{ type: "validate", onFailure: "reject" }, []]);
  });

  it("wins with a section in any letter case", async () => {
    const { config } = await tree(`spec: { ref: s.yaml, hooks: { A: ${HOOK} } }`, {
      "m/s.yaml": `Hooks: { B: ${HOOK} }`,
    });
    expect(Object.keys(config.entities.E.hooks)).toEqual(["B"]);
  });

  it("keeps apart names that differ in letter case", async () => {
    const { config } = await tree(
      `spec: { hooks: { ref: h.yaml, ab: ${HOOK} }, fields: { ref: f.yaml, a: { relation: OneToOne } } }`,
      { "m/h.yaml": `ref: i.yaml\nAb: ${HOOK}`, "m/i.yaml": `AB: ${HOOK}`, "m/f.yaml": "A: { relation: ManyToOne }" },
    );
    const { hooks, fields } = config.entities.E;
    expect([Object.keys(hooks), Object.keys(fields)]).toEqual([
      ["ab", "Ab", "AB"],
      ["a", "A"],
    ]);
  });
});

describe("hooks that would be lost", () => {
  it.each([
    [`spec:\nhooks: { H: ${HOOK} }`, "hooks"],
    [`specs: { hooks: { H: ${HOOK} } }`, "specs.hooks"],
    [`spec: { hook: { H: { ${URL} } } }`, "spec.hook"],
    ["spec: { hoks: { ref: h.yaml } }", "spec.hoks"],
    [`spec: { hooks: null, H: ${HOOK} }`, "spec.H"],
    [`spec: { fields: { hooks: { H: ${HOOK} } } }`, "spec.fields.hooks"],
    [`spec: { fields: { a: { type: string, hooks: [${HOOK}] } } }`, "spec.fields.a.hooks"],
    ["spec: { ref: [s.yaml] }", "spec.ref"],
    [`spec: { hooks: { H: { phase: , ${URL} } } }`, "spec.hooks.H.phase"],
    [`spec: { hooks: { H: { Type: , ${URL} } } }`, "spec.hooks.H.Type"],
  ])("draw a warning: %s", async (rest, path) => {
    const { warnings } = await tree(rest);
    expect(warnings.map((line) => line.split(": ", 2))).toEqual([["m/e.yaml", path]]);
  });

  it.each([`spec: [{ hooks: { H: ${HOOK} } }]`, "spec: s.yaml"])("stop start-up: %s", async (rest) => {
    expect((await tree(rest)).mistakes).toEqual([expect.stringContaining("m/e.yaml: spec: must be a mapping")]);
  });

  it.each([
    "spec:",
    "spec: { fields: { hooks: { type: ref, relation: OneToMany }, url: { type: string }, phase: { type: string } } }",
    `spec: { docs: { ${URL} }, books: 2, hooks: { H: { ${URL} } } }`,
  ])("are not seen in a valid manifest: %s", async (rest) => {
    expect((await tree(rest)).warnings).toEqual([]);
  });
});

describe("a part of a manifest is not taken for Hookyard's own file", () => {
  const fields = "event: { type: ref, relation: ManyToOne }\nprofile: { type: ref, relation: ManyToOne }";

  it.each([
    ["fields", "a.yaml", fields, ["event", "profile"]],
    ["fields", "a.yaml", "events: { relation: OneToMany }\nretention: { type: int }", ["events"]],
    ["fields", "z.yaml", "createdAt: { type: date }\nretention: { type: int }", []],
    ["hooks", "a.yaml", `Gate: ${HOOK}`, ["Gate"]],
  ])("when a ref names it (%#)", async (part, file, text, names) => {
    const { config, warnings } = await tree(`spec: { ${part}: { ref: ${file} } }`, { [`m/${file}`]: text });
    expect([Object.keys(config.entities.E[part]), warnings]).toEqual([names, []]);
  });

  it("when it holds fields that nothing refers to", async () => {
    expect(await tree("", { "m/a.yaml": fields })).toMatchObject({ mistakes: [], warnings: [] });
  });
});
