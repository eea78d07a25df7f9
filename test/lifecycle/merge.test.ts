import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { RawJson, stringifyJson } from "../../src/json/index.js";
import { attributes, CREATE, openInvoice } from "./rig.js";

const M = { M: { type: "mutate" } };
const CHANGE = '{"data":{"attributes":{"total":6}}}';
const GROWTH = { n: 2, b: "x".repeat(600) };
const prepare = (invoice, fields) => invoice.prepare({ operation: "update", fields });

describe("a mutate hook's answer", () => {
  it("is laid over the fields key by key", async () => {
    const { invoice } = await openInvoice(M, { script: attributes({ b: null, c: { y: 2 }, d: 2n ** 63n }) });
    const { fields } = await prepare(invoice, { a: 1, b: 2, c: { x: 1 } });
    expect(fields).toEqual({ a: 1, b: null, c: { y: 2 }, d: 2n ** 63n });
  });

  it.each(["", " \n", "null", "[]", '{"total":6}', '{"data":null}', '{"data":{"attributes":[6]}}'])(
    "changes nothing when it is %j",
    async (body) => {
      const { run } = await openInvoice(M, { script: { body } });
      expect(await run()).toEqual({ fields: CREATE.fields, warnings: [] });
    },
  );

  it.each(["OK", CHANGE.slice(0, -1), Buffer.from([0xc3, 0x28])])(
    "changes nothing and warns when it is %j",
    async (body) => {
      const { run } = await openInvoice(M, { script: { body } });
      expect(await run()).toMatchObject({ fields: CREATE.fields, warnings: [{ hook: "M", code: "answer_ignored" }] });
    },
  );

  it.each([
    [{ "content-type": "application/json; charset=utf-8" }, CHANGE],
    [{ "content-type": "text/plain" }, `\uFEFF${CHANGE}\r\n`],
    [{ "content-encoding": "gzip" }, gzipSync(CHANGE)],
  ])("is read with the headers %j", async (headers, body) => {
    const { run } = await openInvoice(M, { script: { headers, body } });
    expect(await run()).toEqual({ fields: { total: 6 }, warnings: [] });
  });

  it("counts as none when it nests past the limit", async () => {
    const { run } = await openInvoice(M, { script: { body: CHANGE.replace("6", "[".repeat(128) + "]".repeat(128)) } });
    expect(await run()).toMatchObject({ code: "hook_unavailable" });
  });

  it.each(["guard", "validate"])("is not merged from a %s hook", async (type) => {
    const hooks = { H: { type }, F: { type, handler: () => ({ total: 7 }) } };
    const { run } = await openInvoice(hooks, { script: { body: CHANGE } });
    expect((await run()).fields).toEqual(CREATE.fields);
  });
});

describe.each([
  ["a URL", {}, 200],
  ["a handler", { handler: () => GROWTH }, null],
])("changes from %s that make the fields too large", (_name, callee, status) => {
  const fields = { a: "x".repeat(600) };
  const open = (onError, more) => {
    const hooks = {
      First: { type: "mutate", handler: () => ({ n: 1 }) },
      M: { type: "mutate", onFailure: "passthrough", onError, ...callee },
      ...more,
    };
    return openInvoice(hooks, { script: attributes(GROWTH), limits: { payloadBytes: 1000 } });
  };

  it("are that hook's error, even when no hook follows", async () => {
    const { run, yard } = await open("reject", {});
    expect(await run({ fields })).toMatchObject({ status: 503, code: "hook_unavailable", hook: "M" });
    const message = expect.stringContaining("limits.payloadBytes");
    expect((await yard.decisions.list({ hook: "M" })).data).toMatchObject([{ outcome: "error", status, message }]);
  });

  it("are left out whole when its policy goes on", async () => {
    const { run, receiver } = await open("warn", { V: { type: "validate" } });
    const result = await run({ fields });
    expect(result.fields).toEqual({ ...fields, n: 1 });
    expect(result.warnings).toMatchObject([{ hook: "M", code: "hook_unavailable" }]);
    expect(receiver.requests.at(-1).json).toEqual(result.fields);
  });
});

describe("the merge", () => {
  const PROTECTED = ["id", "apertureTenantId", "version", "deletedAt", "number", "__proto__"];
  const key = fc.constantFrom(...PROTECTED, "a", "b", "c", "10", "", "constructor", "toString");
  const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constant(JSON.parse('{"__proto__":{"polluted":true}}')));
  const record = fc.array(fc.tuple(key, value)).map((entries) => JSON.stringify(Object.fromEntries(entries)));

  it.each([
    ["a URL", undefined],
    ["a URL", ["a", "id", "number", "constructor", "__proto__"]],
    ["a handler", undefined],
  ])("from %s with writable %j changes just what it may", async (kind, writable) => {
    let answer = "";
    const hook = { type: "mutate", writable, ...(kind === "a handler" && { handler: () => JSON.parse(answer) }) };
    const script = () => ({ body: `{"data":{"attributes":${answer}}}` });
    const { invoice } = await openInvoice({ M: hook }, { script, entity: { protectedFields: ["number"] } });
    const property = fc.asyncProperty(record, record, async (before, changes) => {
      answer = changes;
      const given = JSON.parse(before);
      const allowed = Object.entries(JSON.parse(changes)).filter(
        ([name]) => !PROTECTED.includes(name) && (writable?.includes(name) ?? true),
      );
      const expected = JSON.stringify(Object.fromEntries([...Object.entries(given), ...allowed]));
      const { fields } = await prepare(invoice, given);
      expect(stringifyJson(fields)).toBe(expected);
      expect(Object.getPrototypeOf(fields)).toBe(Object.prototype);
      expect(JSON.stringify(given)).toBe(before);
      expect(JSON.stringify(JSON.parse((await prepare(invoice, new RawJson(before))).fields.text))).toBe(expected);
    });
    await fc.assert(property, { seed: 4, numRuns: 150 });
    expect({}).not.toHaveProperty("polluted");
  });
});

describe("what no hook touched", () => {
  const ECHOES = {
    Url: { type: "mutate" },
    Handler: { type: "mutate", handler: (fields) => ({ ...fields, seen: true }) },
  };
  const script = ({ body }) => ({ body: `{"data":{"attributes":${body.replace('"old"', "1.10")}}}` });

  it("comes back as the very values given, even when hooks echo it", async () => {
    const { invoice } = await openInvoice(ECHOES, { script });
    const given = Object.freeze({ due: new Date(0), lines: [{ n: 1 }], big: 5n, note: "old", gone: undefined });
    const { fields } = await prepare(invoice, given);
    expect(fields).toStrictEqual({ ...given, note: 1.1, seen: true });
    expect(fields.due).toBe(given.due);
    expect(fields.lines).toBe(given.lines);
  });

  it.each([
    ["white space", {}, '{ "from" : "1970-01-01T00:00:00.000Z",\n "who": [ "Zoë" ] }'],
    ["escapes", {}, String.raw`{"from":"1970-01-01T00:00:00.000Z","who":["Zo\u00eb"]}`],
    ["order of keys", {}, '{"who":["Zoë"],"from":"1970-01-01T00:00:00.000Z"}'],
    ["order, from a handler", { handler: ({ period: { from, who } }) => ({ period: { who, from } }) }, "{}"],
  ])("is not replaced by an echo with its own %s", async (_name, callee, echo) => {
    const body = `{"data":{"attributes":{"period": ${echo} }}}`;
    const { invoice, yard } = await openInvoice({ M: { type: "mutate", ...callee } }, { script: { body } });
    const period = { from: new Date(0), who: ["Zoë"] };
    expect((await prepare(invoice, { period })).fields.period).toBe(period);
    expect((await yard.decisions.list()).data).toMatchObject([{ effect: "none" }]);
  });

  it.each([
    ["4999.00", "4999", true],
    ['{"a":[1.50,1e3,0.0,0.00120]}', '{"a":[1.5,1000,-0,12E-4]}', true],
    ["1000000000000000000000", "1e+21", true],
    ["4999.00", "499.9", false],
    ["100", "1", false],
    ["1.0", "-1", false],
    ["0.10000000000000000001", "0.1", false],
    ["9123456789012345677", "9123456789012346000", false],
    ["1e99999999999999999998", "1e99999999999999999999", false],
    [String.raw`"\" 1.0"`, String.raw`"\" 1"`, false],
  ])("given as %s and answered as %s counts as echoed: %s", async (given, answered, echoed) => {
    const { invoice } = await openInvoice(M, { script: { body: `{"data":{"attributes":{"n":${answered}}}}` } });
    const { fields } = await prepare(invoice, new RawJson(`{"n":${given}}`));
    expect(fields.text).toBe(`{"n":${echoed ? given : answered}}`);
  });

  it("stays as written when it came as text, through to the trigger", async () => {
    const { run, receiver } = await openInvoice({ ...ECHOES, T: { type: "trigger", envelope: true } }, { script });
    const text = '{"total":4999.00,"ref":9123456789012345677,"10":"x","2":{"b":1e3, "a":0.0},"note":"old"}';
    const { fields } = await run({
      fields: new RawJson(text),
      previous: new RawJson('{"t":1.0}'),
      actor: new RawJson("2.0"),
    });
    expect(fields.text).toBe(text.replace('"old"', '1.10,"seen":true'));
    expect(receiver.requests.map(({ body }) => body)).toEqual([
      text,
      `{"entity":"Invoice","operation":"create","fields":${fields.text},"previous":{"t":1.0},"actor":2.0}`,
    ]);
  });
});

describe.each([
  ["values", (fields) => fields, (fields) => fields],
  ["text", (fields) => new RawJson(JSON.stringify(fields)), ({ text }) => JSON.parse(text)],
])("relations, given as %s", (_name, wrap, unwrap) => {
  const fields = {
    customer: { relation: "ManyToOne" },
    lines: { relation: "OneToMany" },
    tags: { relation: "ManyToMany" },
  };

  it.each([
    [{ customer: 7, total: 1 }, '{"customer_id":7,"total":1}'],
    [{ customer: { id: "c7", name: "Ann" } }, '{"customer_id":"c7"}'],
    [{ customer: null }, '{"customer_id":null}'],
    [{ customer: { name: "Ann" }, customer_id: 7 }, '{"customer_id":7}'],
    [{ customer: { id: 7 }, customer_id: 7 }, '{"customer_id":7}'],
    [{ customer_id: "7", customer: 7 }, '{"customer_id":7}'],
    [{ customer: null, customer_id: null }, '{"customer_id":null}'],
    [{ lines: [1], tags: ["a"], other: [2] }, '{"other":[2]}'],
  ])("%j is sent as %s, and comes back whole", async (given, sent) => {
    const { run, receiver } = await openInvoice({ ...M, T: { type: "trigger" } }, { entity: { fields } });
    expect(unwrap((await run({ fields: wrap(given) })).fields)).toEqual(given);
    expect(receiver.requests.map(({ body }) => body)).toEqual([sent, sent]);
  });

  it.each([
    { customer: 1, customer_id: 2 },
    { customer_id: 2, customer: { id: 1 } },
    { customer: null, customer_id: 2 },
    { customer: 1, customer_id: null },
  ])("%j is refused, as its two forms differ", async (given) => {
    const { run, called } = await openInvoice({ V: { type: "validate" } }, { entity: { fields } });
    const refusal = { code: "invalid_request", mistakes: [{ path: "fields.customer_id" }] };
    expect(await run({ fields: wrap(given) })).toMatchObject(refusal);
    expect(called()).toEqual([]);
  });

  it.each([
    [{ customer: 7 }, { customer_id: 8 }, { customer: 8 }, []],
    [{ customer: { id: 7, name: "Ann" } }, { customer_id: 7 }, { customer: { id: 7, name: "Ann" } }, []],
    [{ customer: { id: 7, name: "Ann" } }, { customer_id: 8 }, { customer: { id: 8 } }, []],
    [{ customer: { id: 7 } }, { customer_id: null }, { customer: null }, []],
    [{ customer_id: 7 }, { customer_id: 8 }, { customer_id: 8 }, []],
    [{ customer: 7, customer_id: 7 }, { customer: { id: 8 } }, { customer: { id: 8 }, customer_id: 8 }, []],
    [{ customer: 7 }, { customer_id: 8 }, { customer: 7 }, ["customer"]],
    [{ customer_id: 7 }, { customer: 8 }, { customer_id: 7 }, ["customer_id"]],
  ])("%j with the answer %j becomes %j, when %j is protected", async (given, answer, expected, protectedFields) => {
    const { invoice } = await openInvoice(M, { script: attributes(answer), entity: { fields, protectedFields } });
    expect(unwrap((await prepare(invoice, wrap(given))).fields)).toEqual(expected);
  });
});

it("does not follow the cycles in an ORM's relations", async () => {
  const entity = { fields: { customer: { relation: "ManyToOne" }, lines: { relation: "OneToMany" } } };
  const { invoice, receiver } = await openInvoice(M, { entity });
  const given = { customer: { id: 7 }, lines: [] };
  given.lines.push({ invoice: given });
  given.customer.invoices = [given];
  expect((await prepare(invoice, given)).fields.lines).toBe(given.lines);
  expect(receiver.requests[0].body).toBe('{"customer_id":7}');
});
