import { once } from "node:events";
import { createServer } from "node:http";
import { verify } from "hookyard/verify";
import { describe, expect, it, onTestFinished } from "vitest";
import { openReceiver, SECRET } from "../support/yards.js";
import { CREATE, HOOK_SECRET, openInvoice } from "./rig.js";

describe.each(["guard", "mutate", "validate", "trigger"])("the request to a %s hook", (type) => {
  it("is a POST of the flat fields, with the secret", async () => {
    const { run, receiver } = await openInvoice({ H: { type } });
    await run({ operation: "update", fields: { b: 9007199254740993n, a: new Date(0) }, actor: "ann" });
    const [{ method, body, headers }] = receiver.requests;
    expect([method, body]).toEqual(["POST", '{"b":9007199254740993,"a":"1970-01-01T00:00:00.000Z"}']);
    expect(headers).toMatchObject({
      "content-type": "application/json",
      "x-hook-secret": HOOK_SECRET,
      "x-hook-id": expect.stringMatching(/^[\da-f-]{36}$/),
      "x-hook-entity": "Invoice",
      "x-hook-operation": "update",
    });
    expect(verify(body, headers, { secret: HOOK_SECRET, profile: "lifecycle" })).toHaveProperty("a");
  });

  it("can be an envelope, with previous and actor unless it is a guard", async () => {
    const { run, receiver } = await openInvoice({ H: { type, envelope: true } });
    const more = { previous: { total: 4 }, actor: { id: "ann" } };
    await run(more);
    await run();
    const rest = type === "guard" ? [{}, {}] : [more, { previous: null, actor: null }];
    expect(receiver.requests.map(({ json }) => json)).toEqual(
      rest.map((one) => ({ entity: "Invoice", ...CREATE, ...one })),
    );
  });

  it.each([
    ["sha256", "X-Hook-Signature"],
    ["timestamped", "X-Hook-Signature"],
    ["standard", "webhook-signature"],
  ])("can be signed in the %s scheme, with the secret off the wire", async (signature, header) => {
    const { run, receiver } = await openInvoice({ H: { type } }, { lifecycle: { signature, secret: SECRET } });
    await run({ fields: { name: "Zoë" } });
    const [{ body, headers, rawHeaders }] = receiver.requests;
    expect(verify(body, headers, { secret: SECRET, profile: { signature, header } })).toEqual({ name: "Zoë" });
    expect(rawHeaders.join()).not.toContain(SECRET);
  });

  it("goes to baseUrl, with its own path and query", async () => {
    const base = await openReceiver();
    const url = "https://me:pw@127.0.0.1:1/in?k=a%2Fb%3D&t=1&t=2";
    const { run } = await openInvoice({ H: { type, url } }, { lifecycle: { baseUrl: `${base.url}/` } });
    await run();
    expect(base.requests).toMatchObject([
      { path: "/in?k=a%2Fb%3D&t=1&t=2", headers: { authorization: `Basic ${btoa("me:pw")}` } },
    ]);
  });
});

it("signs each retry at its own time", async () => {
  const lifecycle = { signature: "standard", secret: SECRET };
  const { run, receiver } = await openInvoice({ H: { type: "validate" } }, { lifecycle, script: 500 });
  await run();
  const times = receiver.requests.map(({ headers }) => Number(headers["webhook-timestamp"]));
  expect(times[3] - times[2]).toBe(2);
});

describe("what a guard learns of the raw request", () => {
  const STRANGER = { "X-Api-Key": "k", "X-Region": "eu", Authorization: "Bearer t", "X-Forwarded-For": "10.9.9.9" };

  async function headersFor(input, forwardHeaders = ["X-API-KEY"]) {
    const lifecycle = { forwardHeaders: ["x-region"] };
    const { invoice, receiver } = await openInvoice({ G: { type: "guard", forwardHeaders } }, { lifecycle });
    await invoice.guard({ operation: "read", ...input });
    expect(receiver.requests).toMatchObject([{ body: "{}" }]);
    return receiver.requests[0].headers;
  }

  it("from a Fetch request: the four facts, and the listed headers alone", async () => {
    const request = new Request("https://api.example.com:8443/invoices?a=%2F", { method: "PUT", headers: STRANGER });
    const headers = await headersFor({ request, ip: "203.0.113.7" });
    expect(headers).toMatchObject({
      "x-forwarded-for": "203.0.113.7",
      "x-forwarded-method": "PUT",
      "x-forwarded-uri": "/invoices?a=%2F",
      "x-forwarded-host": "api.example.com:8443",
      "x-api-key": "k",
      "x-region": "eu",
    });
    expect(headers).not.toHaveProperty("authorization");
  });

  it("from an IncomingMessage: the socket's address, never a header's", async () => {
    const server = createServer((_request, response) => response.end());
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close().closeAllConnections());
    const host = `127.0.0.1:${server.address().port}`;
    const [[request]] = await Promise.all([
      once(server, "request"),
      fetch(`http://${host}/a?b`, { headers: STRANGER }),
    ]);
    request.ip = "10.9.9.9";
    expect(await headersFor({ request })).toMatchObject({
      "x-forwarded-for": "127.0.0.1",
      "x-forwarded-uri": "/a?b",
      "x-forwarded-host": host,
      "x-api-key": "k",
    });
  });

  it("from plain data, with header names in any case", async () => {
    const request = {
      method: "GET",
      url: "/",
      ip: "::ffff:203.0.113.7",
      headers: { HOST: "h", "X-Region": ["a", "b"] },
    };
    expect(await headersFor({ request })).toMatchObject({
      "x-forwarded-for": "203.0.113.7",
      "x-forwarded-host": "h",
      "x-region": "a, b",
    });
  });

  it("never in place of Hookyard's own headers, even when they are listed", async () => {
    const own = ["X-Forwarded-For", "X-Hook-Secret", "x-hook-signature", "X-Hook-Id", "Content-type", "Webhook-Id"];
    const request = { headers: Object.fromEntries(own.map((name) => [name, "forged"])) };
    const headers = await headersFor({ request }, own);
    expect(JSON.stringify(headers)).not.toContain("forged");
    expect(headers["x-hook-secret"]).toBe(HOOK_SECRET);
  });

  it.each([
    ["a line break", "a\r\nX-Admin: 1", "a%0D%0AX-Admin: 1"],
    ["other scripts", "Zoë\0\ud800", "Zo%C3%AB%00%EF%BF%BD"],
    ["great length", "x".repeat(100_000), "x".repeat(4096)],
  ])("with %s made harmless", async (_name, value, sent) => {
    const headers = await headersFor({ request: { url: value, headers: { "x-region": value } } });
    expect(headers).toMatchObject({ "x-forwarded-uri": sent, "x-region": sent });
    expect(headers).not.toHaveProperty("x-admin");
  });

  it("is told to no other hook", async () => {
    const lifecycle = { forwardHeaders: ["x-region"] };
    const { run, receiver } = await openInvoice({ V: { type: "validate" } }, { lifecycle });
    await run({ request: { method: "GET", headers: STRANGER }, ip: "203.0.113.7" });
    expect(receiver.requests[0].rawHeaders.join()).not.toMatch(/forwarded|region/i);
  });

  it("is masked when it is a credential that the guard echoes", async () => {
    const script = ({ headers }) => ({ status: 401, body: `Unknown: ${headers.authorization.slice(7)}` });
    const { run } = await openInvoice({ G: { type: "guard", forwardHeaders: ["authorization"] } }, { script });
    const error = await run({ request: { headers: { authorization: "Bearer a-long-token" } } });
    expect(error.message).toBe("Unknown: ***");
  });
});
