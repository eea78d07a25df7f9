import { onTestFinished } from "vitest";
import { listen } from "../../src/server/listen.js";
import { openYard } from "../support/yards.js";

export const ADMIN = "test-admin-token";

/** Calls a server. A body that is not text or bytes is sent as JSON. Resolves to `{ status, headers, text, body }`. */
export function clientOf(url, token) {
  return async (method, path, body?, headers = {}) => {
    const response = await fetch(url + path, {
      method,
      headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
      body: typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body),
      redirect: "manual",
    });
    const text = await response.text();
    const json = text && /[/+]json$/.test(response.headers.get("content-type") ?? "");
    return { status: response.status, headers: response.headers, text, body: json ? JSON.parse(text) : undefined };
  };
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
