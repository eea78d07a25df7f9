import { HookRejection } from "hookyard";
import pg from "pg";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { postgres, stores } from "../support/stores.js";
import { openReceiver } from "../support/yards.js";
import { CREATE, openInvoice } from "./rig.js";

describe("a handler", () => {
  it.each(["mutate", "validate", "trigger"])("of a %s hook gets the fields and their context", async (type) => {
    const check = vi.fn();
    const { run } = await openInvoice({ H: { type, handler: "check" } }, { native: { check } });
    const more = { previous: { total: 4 }, actor: "ann" };
    await run({ fields: { ref: 2n ** 63n }, ...more });
    const context = { entity: "Invoice", operation: "create", hook: "H", id: expect.any(String), ...more };
    expect(check.mock.calls).toEqual([[{ ref: 2n ** 63n }, { ...context, signal: expect.any(AbortSignal) }]]);
  });

  it("of a guard gets the request with its listed headers, and neither previous nor actor", async () => {
    const handler = vi.fn();
    const { run } = await openInvoice({ G: { type: "guard", handler, forwardHeaders: ["X-Region"] } });
    const request = new Request("http://api.example.com/a", { headers: { "x-region": "eu", authorization: "no" } });
    await run({ request, ip: "::1", previous: {}, actor: "ann" });
    const [[, { previous, actor, request: seen }]] = handler.mock.calls;
    expect([previous, actor]).toEqual([undefined, undefined]);
    expect(seen).toEqual({
      method: "GET",
      url: "/a",
      ip: "::1",
      headers: { host: "api.example.com", "x-region": "eu" },
    });
  });

  it.each([
    ["guard", 403],
    ["mutate", 400],
    ["validate", 400],
  ])("of a %s hook refuses with %i by throwing HookRejection", async (type, status) => {
    const { run } = await openInvoice({
      H: { type, onError: "warn", handler: () => Promise.reject(new HookRejection("No.")) },
    });
    expect(await run()).toMatchObject({ status, code: "hook_rejected", hook: "H", message: "No." });
  });

  it("refuses with HookRejection whatever options it gives, and keeps its cause", async () => {
    const handler = () => Promise.reject(new HookRejection("No.", { status: 503, hook: "Other", cause: "why" }));
    const { run } = await openInvoice({ H: { type: "validate", onError: "warn", handler } });
    expect(await run()).toMatchObject({ status: 400, code: "hook_rejected", hook: "H", cause: { cause: "why" } });
  });

  it.each([
    ["validate", 1],
    ["trigger", 4],
  ])("of a %s hook that throws anything else is called %i times", async (type, times) => {
    const handler = vi.fn(() => Promise.reject(new TypeError("A bug.")));
    const { run, warned } = await openInvoice({ H: { type, handler } });
    await run();
    expect(handler).toHaveBeenCalledTimes(times);
    expect(warned()).toMatchObject([{ detail: "A bug." }]);
  });

  it.each([
    ["throws", () => JSON.parse("{")],
    ["returns what JSON cannot hold", () => ({ total: Number.NaN })],
  ])("that %s counts as no answer", async (_name, handler) => {
    const { run } = await openInvoice({ H: { type: "mutate", handler, onFailure: "warn", onError: "reject" } });
    expect(await run()).toMatchObject({ status: 503, code: "hook_unavailable", cause: expect.any(Error) });
  });

  it("is told when its time is up", async () => {
    const handler = vi.fn(() => new Promise(() => {}));
    const { run } = await openInvoice(
      { H: { type: "validate", handler } },
      { lifecycle: { timeout: { validate: "20ms" } } },
    );
    expect(await run()).toMatchObject({ code: "hook_unavailable" });
    expect(handler.mock.calls.map(([, { signal }]) => signal.aborted)).toEqual([true]);
  });

  it.each(["guard", "mutate", "validate"])("of a %s hook is not obeyed when it blocks past its time", async (type) => {
    const handler = () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 40);
    const { run } = await openInvoice({ H: { type, handler } }, { lifecycle: { timeout: { [type]: "20ms" } } });
    expect(await run()).toMatchObject({ code: "hook_unavailable", message: expect.stringContaining("timeout") });
  });

  it("may close the instance, and the write still goes through", async () => {
    const { yard, invoice } = await openInvoice({ H: { type: "validate", handler: () => yard.close() } });
    const input = { operation: "create", fields: { total: 5 }, write: (fields) => fields };
    expect(await invoice.run(input)).toEqual({ fields: { total: 5 }, warnings: [] });
    await expect(invoice.run(input)).rejects.toMatchObject({ code: "closed" });
  });

  it("is told when the caller cancels", async () => {
    const controller = new AbortController();
    const handler = vi.fn(() => controller.abort());
    const { run } = await openInvoice({ H: { type: "validate", handler } });
    expect(await run({ signal: controller.signal })).toMatchObject({ name: "AbortError" });
    expect(handler.mock.calls[0][1].signal.aborted).toBe(true);
  });

  it("changes fields by returning them, and by nothing else", async () => {
    const due = new Date(0);
    const { run } = await openInvoice({
      Returns: { type: "mutate", handler: () => ({ due, lines: undefined }) },
      Writes: { type: "mutate", handler: (fields) => void fields.lines.push(2) },
      Wrong: { type: "mutate", handler: () => [1] },
    });
    expect(await run({ fields: { lines: [1] } })).toEqual({
      fields: { lines: [1], due },
      warnings: [{ hook: "Wrong", code: "answer_ignored", message: expect.any(String) }],
    });
  });
});

describe("a hook that calls back in", () => {
  const poolOfOne = {
    name: "a pool of one",
    async create() {
      const database = new pg.Pool({ connectionString: (await postgres.create()).database, max: 1 });
      onTestFinished(() => database.end());
      return { database };
    },
  };

  it.each([...stores, poolOfOne])("can publish, on $name", async ({ create }) => {
    const handler = (data) => yard.publish({ type: "invoice.checked", data });
    const { yard, run } = await openInvoice(
      { V: { type: "validate", handler }, T: { type: "trigger", handler } },
      await create(),
    );
    const receiver = await openReceiver();
    await yard.endpoints.create({ url: receiver.url });
    expect(await run()).toMatchObject({ warnings: [] });
    expect(await receiver.waitFor(2)).toMatchObject(Array(2).fill({ json: { data: CREATE.fields } }));
  });

  it("stops at a depth of 8 when it blocks, with a named error", async () => {
    const handler = vi.fn(() => invoice.prepare(CREATE));
    const { invoice, run } = await openInvoice({ V: { type: "validate", handler } });
    expect(await run()).toMatchObject({ code: "hook_depth_exceeded" });
    expect(handler).toHaveBeenCalledTimes(8);
  });

  it.each(stores)("stops at a depth of 8 through the queue, on $name", async ({ create }) => {
    const handler = vi.fn(() => invoice.committed(CREATE));
    const { invoice, run, warned } = await openInvoice({ T: { type: "trigger", handler, retries: 0 } }, await create());
    await run();
    expect(handler).toHaveBeenCalledTimes(8);
    expect(warned()).toMatchObject([{ detail: expect.stringContaining("set each other off 8 times") }]);
  });
});
