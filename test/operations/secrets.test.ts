import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import pg from "pg";
import { describe, expect, it } from "vitest";
import { runCli, startServer, TOKEN } from "../support/processes.js";
import { stores } from "../support/stores.js";
import { freePort } from "../support/tools.js";
import { openReceiver, openYard } from "../support/yards.js";

/** Everything that the database holds, as text. */
async function contentsOf(database) {
  if (!database.startsWith("postgres")) {
    return readdirSync(dirname(database))
      .map((name) => readFileSync(join(dirname(database), name), "latin1"))
      .join();
  }
  const client = new pg.Client(database);
  await client.connect();
  const dump = "SELECT schema_to_xml('hookyard', true, false, '')::text AS xml";
  return (await client.query(dump).finally(() => client.end())).rows[0].xml;
}

describe.each(stores)("on $name", ({ create }) => {
  it("shows no planted secret anywhere, when every job fails and its receiver echoes the request", async () => {
    const echo = await openReceiver(({ path, headers }) => ({
      status: path.startsWith("/moved") ? 302 : 400,
      headers: { location: path },
      json: { message: JSON.stringify({ path, headers }), decision: "reject" },
    }));
    const at = (origin, path = "/in") => `${origin.replace("//", "//user:planted-password@")}${path}?key=planted-query`;
    const dead = `http://127.0.0.1:${await freePort()}`;
    const urls = [at(echo.url), at(echo.url, "/moved"), at(dead)];
    const headers = { "X-Api-Key": "planted-header", "X-Auth": "Bearer planted-bearer" };
    const secret = "planted-secret";
    const hooksOf = (type) => urls.map((url, index) => [`${type}${index}`, { type, url, onFailure: "warn" }]);
    const { database } = await create();
    const encryptionKey = randomBytes(32).toString("base64");
    const server = await startServer({
      database,
      encryptionKey,
      profiles: { bare: { signature: "secret" } },
      endpoints: Object.fromEntries(
        urls.map((url, index) => [`e${index}`, { url, headers, secret, profile: "bare", retry: [] }]),
      ),
      gates: { g: { hooks: urls.map((url) => ({ type: "webhook", url, headers, secret })) } },
      lifecycle: { secret, retries: 0 },
      entities: {
        Invoice: { hooks: Object.fromEntries(["guard", "mutate", "validate", "trigger"].flatMap(hooksOf)) },
        Strict: { hooks: { Check: { type: "validate", url: urls[0] } } },
      },
    });

    const shown = [];
    const api = async (method, path, body?) => {
      const answer = await server.api(method, path, body);
      shown.push(JSON.stringify(answer.body));
      expect(answer.status, path).not.toBe(404);
      return answer.body;
    };
    const { token } = (await server.api("POST", "/v1/tokens", { role: "app" })).body;
    const write = { operation: "create", fields: { a: 1 } };
    await api("POST", "/v1/events", { type: "a", data: 1 });
    await api("POST", "/v1/endpoints", { url: `${urls[0]} x`, secret, headers: { Bad: "planted-header\n" } });
    await api("POST", "/v1/gates/g/messages", { id: "m", json: 1 });
    await api("POST", "/v1/entities/Invoice/guard", {
      ...write,
      request: { method: "POST", url: "/", ip: "127.0.0.1", headers: {} },
    });
    for (const step of ["Invoice/prepare", "Strict/prepare", "Invoice/committed"])
      await api("POST", `/v1/entities/${step}`, write);
    await expect.poll(async () => (await api("GET", "/v1/deliveries?status=failed")).data.length).toBe(6);

    for (const { id } of (await api("GET", "/v1/deliveries")).data) {
      for (const part of ["", "/request"]) await api("GET", `/v1/deliveries/${id}${part}`);
    }
    const lists = ["endpoints", "events", "gates", "gates/g/messages/m", "entities", "decisions", "tokens", "overview"];
    for (const path of [...lists.map((list) => `/v1/${list}`), "/admin/status", "/metrics"]) await api("GET", path);
    const { stdout, stderr } = await server.kill("SIGTERM");

    const everything = { answers: shown.join("\n"), logs: stdout + stderr, stored: await contentsOf(database) };
    const password = URL.canParse(database) ? [new URL(database).password] : [];
    const planted = ["planted", btoa("user:planted-password"), encryptionKey, TOKEN, token, ...password];
    for (const [where, text] of Object.entries(everything)) {
      expect(text, where).toContain("400");
      const leaks = planted
        .filter((one) => text.includes(one))
        .map((one) => text.slice(Math.max(text.indexOf(one) - 200, 0)).slice(0, 300));
      expect(leaks, where).toEqual([]);
    }
    expect(JSON.stringify(echo.requests)).toMatch(/planted-header.*planted-secret/);
  });
});

it("keeps the password of a database that cannot be reached out of the error", async () => {
  const HOOKYARD_DATABASE = `postgres://app:planted-password@127.0.0.1:${await freePort()}/app`;
  const { code, stderr } = await runCli(["serve", "--port", "0"], {
    env: { HOOKYARD_TOKEN: TOKEN, HOOKYARD_DATABASE },
  });
  expect([code, stderr]).toEqual([1, expect.stringContaining("ECONNREFUSED")]);
  expect(stderr).not.toContain("planted");
});

it("masks a secret as the receiver read it: a header trimmed, a query value with its plus as a space", async () => {
  const { yard, clock } = await openYard();
  const receiver = await openReceiver(({ headers, path }) => {
    return { body: `${headers["x-api-key"]}|${new URLSearchParams(path.slice(2)).get("key")}` };
  });
  await yard.endpoints.create({
    url: `${receiver.url}/?key=planted+query`,
    headers: { "X-Api-Key": "planted-header " },
  });
  await yard.publish({ type: "a", data: 1 });
  await clock.advance("0s");
  const [{ id }] = (await yard.deliveries.list()).data;
  expect((await yard.deliveries.get(id)).attempts[0].response).toBe("***|***");
});
