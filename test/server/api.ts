import { createHandler } from "hookyard/server";
import { onTestFinished } from "vitest";
import { listen } from "../../src/server/listen.js";
import { openYard } from "../support/yards.js";

export const ADMIN = "test-admin-token";

/** Calls a server. A body that is not text or bytes is sent as JSON. Resolves to `{ status, headers, text, body }`. */
export function clientOf(url, token, send = fetch) {
  return async (method, path, body?, headers = {}) => {
    const response = await send(url + path, {
      method,
      headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
      body: [String, Uint8Array, ReadableStream].some((kind) => Object(body) instanceof kind)
        ? body
        : JSON.stringify(body),
      duplex: "half",
      redirect: "manual",
    });
    const text = await response.text();
    const json = text && /[/+]json$/.test(response.headers.get("content-type") ?? "");
    return { status: response.status, headers: response.headers, text, body: json ? JSON.parse(text) : undefined };
  };
}

/** An instance on the test clock, called through its Fetch handler with no socket between. */
export async function openHandler() {
  const { yard } = await openYard();
  const handler = createHandler(yard, { token: ADMIN });
  return { yard, api: clientOf("http://localhost", ADMIN, (url, init) => handler(new Request(url, init))) };
}

/** An instance on the test clock, served on a free port. `api` calls it as admin, and `as` with a new token. */
export async function openApi(options = {}) {
  const { yard, clock, logs } = await openYard(options);
  const server = await listen(yard, { token: ADMIN, host: "127.0.0.1", port: 0 });
  onTestFinished(() => server.close());
  const { url } = server;
  const as = async (role, tenant?) => clientOf(url, (await yard.tokens.create({ role, tenant })).token);
  return { yard, clock, logs, server, url, api: clientOf(url, ADMIN), as };
}
