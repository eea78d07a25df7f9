import { describe, expect, it, vi } from "vitest";
import { openYard } from "../support/yards.js";
import { CREATE, openInvoice } from "./rig.js";

const HOOKS = { G: { type: "guard" }, V: { type: "validate", envelope: true }, T: { type: "trigger" } };
const CYCLE = {};
CYCLE.self = CYCLE;

it("names an unknown entity, and the nearest known one", async () => {
  const { yard } = await openInvoice({});
  const message = expect.stringMatching(/no entity "Invoce".*Invoice/);
  expect(() => yard.entity("Invoce")).toThrow(expect.objectContaining({ code: "not_found", message }));
  expect(() => yard.entity("constructor")).toThrow(/no entity "constructor"/);
});

describe.each(["guard", "prepare", "committed", "run"])("%s", (step) => {
  it.each([
    [{ operation: "upsert" }, /^operation: .* not "upsert"/],
    [{ operation: undefined }, /^operation: must be/],
    [{ fields: null }, /^fields: must be an object/],
    [{ fields: [1] }, /^fields: must be an object/],
    [{ fields: "{}" }, /^fields: must be an object/],
    [{ fields: new Map() }, /^fields: must be an object/],
    [{ fields: Promise.resolve({}) }, /^fields: must be an object/],
    [{ fields: { lines: [{ price: Number.NaN }] } }, /^fields\.lines\[0\]\.price: is NaN/],
    [{ fields: { note: "x".repeat(60) } }, /^fields: is 71 bytes, over the limit of 50/],
    [{ previos: {} }, /^previos: is not a known key.*previous/],
    [{ tx: {} }, /^tx: goes in the second argument/],
    [{ signal: {} }, /^signal: must be an AbortSignal/],
  ])("refuses %o before any hook is called", async (input, message) => {
    const entity = { fields: { customer: { relation: "ManyToOne" } } };
    const { invoice, called } = await openInvoice(HOOKS, { entity, limits: { payloadBytes: 50 } });
    await expect(invoice[step]({ ...CREATE, write() {}, ...input })).rejects.toThrow(message);
    expect(called()).toEqual([]);
  });
});

it.each([
  [{ previous: 7 }, "previous"],
  [{ actor: { roles: new Set() } }, "actor.roles"],
  [{ ip: "203.0.113.7, 10.0.0.1" }, "ip"],
  [{ request: { ip: "unknown" } }, "request.ip"],
  [{ request: "GET /" }, "request"],
  [{ write: undefined }, "write"],
  [{ authorize: true }, "authorize"],
])("run refuses %o", async (input, path) => {
  const { run } = await openInvoice(HOOKS);
  expect(await run(input)).toMatchObject({ code: "invalid_request", mistakes: [{ path }] });
});

it.each([
  [{ phase: "PRECOMIT", url: "http://127.0.0.1:1" }, "entities.Invoice.hooks.H.phase"],
  [{ type: "guard", url: "http://127.0.0.1:1", onFailure: "ignore" }, "entities.Invoice.hooks.H.onFailure"],
  [{ type: "guard", url: "ftp://127.0.0.1" }, "entities.Invoice.hooks.H.url"],
  [{ type: "guard", handler: "missing" }, "entities.Invoice.hooks.H.handler"],
  [{ type: "guard", url: "http://127.0.0.1:1" }, "lifecycle.secret"],
])("start-up refuses the hook %j", async (H, path) => {
  const { code, mistakes } = await openYard({ entities: { Invoice: { hooks: { H } } } }).catch((error) => error);
  expect(code).toBe("invalid_config");
  expect(mistakes).toContainEqual(expect.objectContaining({ path }));
});

it.each([
  [{ type: "validate", handler() {} }, { actor: CYCLE }, "actor.self"],
  [{ type: "mutate", envelope: true }, { previous: { tags: new Set() } }, "previous.tags"],
  [{ type: "validate", when: "fields.total > 1" }, { actor: CYCLE }, "actor.self"],
  [{ type: "validate" }, { fields: { total: Number.NaN } }, "fields.total"],
  [{ type: "guard" }, { ip: "unknown" }, "ip"],
])("what the shadow hook %j cannot be asked is its error, and not the caller's", async (hook, input, path) => {
  const { run, yard, called } = await openInvoice({ H: { ...hook, shadow: true } });
  expect(await run(input)).toMatchObject({ warnings: [] });
  expect(called()).toEqual([]);
  expect((await yard.decisions.list()).data).toMatchObject([
    { hook: "H", shadow: true, outcome: "error", attemptCount: 0, message: expect.stringContaining(`${path}:`) },
  ]);
});

describe.each([{ actor: CYCLE }, { previous: CYCLE }, { actor: "x".repeat(2000) }])(
  "with bad context (%#)",
  (input) => {
    const runWith = async (trigger) => {
      const { run } = await openInvoice({ T: { type: "trigger", ...trigger } }, { limits: { payloadBytes: 1000 } });
      const write = vi.fn();
      return [await run({ ...input, write }), write.mock.calls.length];
    };

    it.each([{ handler() {} }, { envelope: true }, { when: "true" }])(
      "run refuses before the write for %o",
      async (T) => {
        const path = expect.stringContaining(Object.keys(input)[0]);
        expect(await runWith(T)).toMatchObject([{ mistakes: [{ path }] }, 0]);
      },
    );

    it.each([{}, { envelope: true, on: ["delete"] }])("run goes on when the trigger %j does not need it", async (T) => {
      expect(await runWith(T)).toEqual([{ fields: CREATE.fields, warnings: [] }, 1]);
    });
  },
);
