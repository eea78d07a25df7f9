import { once } from "node:events";
import { describe, expect, it } from "vitest";
import { stores } from "../support/stores.js";
import { openReceiver } from "../support/yards.js";
import { ADMIN, openApi } from "./api.js";

const FIELDS = '"id":9123456789012345677,"total":4999.00';
const INVOICE = "/v1/entities/Invoice";
const BODIES = { guard: { operation: "create", request: {} }, prepare: { operation: "create", fields: {} } };

const openWith = (hooks, options = {}) =>
  openApi({ lifecycle: { secret: "hook-secret", retries: 0 }, entities: { Invoice: { hooks } }, ...options });

describe.each(stores)("lifecycle hooks over HTTP on $name", ({ create }) => {
  it("keeps numbers as written through prepare and committed, and logs the decision", async () => {
    const [mutator, trigger] = [
      await openReceiver({ body: '{"data":{"attributes":{"tax":1.50}}}' }),
      await openReceiver(),
    ];
    const hooks = {
      Tax: { type: "mutate", url: mutator.url },
      Tell: { type: "trigger", url: trigger.url, envelope: true },
    };
    const { api } = await openWith(hooks, await create());
    const change = `{"operation":"update","fields":{${FIELDS}},"previous":{"total":1.0},"actor":18446744073709551615}`;

    expect((await api("POST", `${INVOICE}/prepare`, change)).text).toBe(
      `{"fields":{${FIELDS},"tax":1.50},"warnings":[]}`,
    );
    expect(mutator.requests[0].body).toBe(`{${FIELDS}}`);
    expect((await api("POST", `${INVOICE}/committed`, change)).status).toBe(202);
    expect((await trigger.waitFor(1))[0].body).toBe(`{"entity":"Invoice",${change.slice(1)}`);
    expect((await api("GET", "/v1/decisions?hook=Tax")).body.data).toMatchObject([{ outcome: "passed" }]);
    expect((await api("GET", "/v1/entities")).body.data).toMatchObject([
      { hooks: [{ name: "Tax" }, { name: "Tell" }] },
    ]);
  });
});

it.each(stores)("reads one decision by its id on $name", async ({ create }) => {
  const { api } = await openWith({ Tax: { type: "mutate", handler: () => ({}) } }, await create());
  for (const operation of ["create", "update", "create"])
    await api("POST", `${INVOICE}/prepare`, { operation, fields: {} });
  const { data } = (await api("GET", "/v1/decisions")).body;
  expect(data).toHaveLength(3);
  for (const decision of data) expect((await api("GET", `/v1/decisions/${decision.id}`)).body).toEqual(decision);
  for (const id of [`${data[1].id}0`, data[1].id.slice(0, -1), "z".repeat(255), `${"z".repeat(35)}😀`]) {
    expect((await api("GET", `/v1/decisions/${id}`)).status).toBe(404);
  }
});

it("tells a guard of the application's request, and not of its own", async () => {
  const guard = await openReceiver();
  const { api } = await openWith({
    Door: { type: "guard", url: guard.url, forwardHeaders: ["X-Key", "Authorization"] },
  });
  const request = { method: "PUT", url: "/invoices/7", ip: "203.0.113.7", headers: { "X-Key": ["a", "b"] } };
  expect((await api("POST", `${INVOICE}/guard`, { operation: "update", request })).body).toEqual({ warnings: [] });
  const [{ headers }] = guard.requests;
  expect(headers).toMatchObject({
    "x-forwarded-for": "203.0.113.7",
    "x-forwarded-uri": "/invoices/7",
    "x-key": "a, b",
  });
  expect(headers.authorization).toBeUndefined();
});

it.each([
  ["guard", "guard", 401, { status: 403, code: "hook_rejected", detail: "No." }],
  ["prepare", "validate", 422, { status: 400, code: "hook_rejected", detail: "No." }],
  ["guard", "guard", 502, { status: 503, code: "hook_unavailable" }],
])("answers %s with a problem when a %s hook says %i", async (step, type, status, problem) => {
  const hook = await openReceiver({ status, json: { message: "No." } });
  const { api } = await openWith({ Check: { type, url: hook.url } });
  const answer = await api("POST", `${INVOICE}/${step}`, BODIES[step]);
  expect(answer).toMatchObject({ status: problem.status, body: { ...problem, hook: "Check" } });
});

it.each([
  ["guard", "guard"],
  ["prepare", "validate"],
])("cancels %s when its client goes away", async (step, type) => {
  const client = new AbortController();
  let cancelled = false;
  const handler = async (_fields, { signal }) => {
    client.abort();
    await once(signal, "abort");
    cancelled = true;
  };
  const { url, logs } = await openWith({ Slow: { type, handler } }, { lifecycle: { timeout: { [type]: "10m" } } });
  const init = { method: "POST", headers: { authorization: `Bearer ${ADMIN}` }, body: JSON.stringify(BODIES[step]) };
  await expect(fetch(`${url}${INVOICE}/${step}`, { ...init, signal: client.signal })).rejects.toThrow("aborted");
  await expect.poll(() => cancelled).toBe(true);
  expect(logs.filter(({ level }) => level === "error")).toEqual([]);
});

it.each([
  [{ operation: "upsert", fields: {} }, "operation"],
  [{ operation: "create" }, "fields"],
  [{ operation: "create", fields: [] }, "fields"],
  [{ operation: "create", fields: null }, "fields"],
  [{ operation: "update", fields: {}, previous: 1 }, "previous"],
])("refuses the change %j", async (change, path) => {
  const { api } = await openWith({});
  expect(await api("POST", `${INVOICE}/prepare`, change)).toMatchObject({ status: 422, body: { errors: [{ path }] } });
});
