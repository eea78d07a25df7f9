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
