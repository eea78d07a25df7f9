import pg from "pg";
import { expect, it } from "vitest";
import { checkOptions } from "../../src/config/check.js";
import { maskConfig } from "../../src/config/mask.js";

const masked = async (options) => maskConfig((await checkOptions(options, { TOKEN: "hunter2" })).config);

it("shows a config with none of its secrets", async () => {
  const url = "https://user:hunter2@example.com/in?key=hunter2";
  const key = `hunter2${"A".repeat(36)}=`;
  const headers = { A: "hunter2", B: { type: "plain", value: "hunter2" }, C: { type: "env", value: "TOKEN" } };
  const shown = await masked({
    encryptionKey: key,
    previousEncryptionKey: key,
    server: { token: "hunter2" },
    network: { proxy: "http://user:hunter2@proxy:3128" },
    native: { password: "hunter2" },
    logger: { info() {}, warn() {}, error() {}, password: "hunter2" },
    endpoints: { a: { url, profile: "ac", secret: "hunter2", headers: { A: "hunter2" } } },
    gates: { g: { hooks: [{ type: "webhook", url, secret: "hunter2", headers }] } },
    lifecycle: { secret: "hunter2", baseUrl: "http://user:hunter2@hooks" },
    entities: { E: { hooks: { A: { type: "guard", url }, B: { type: "guard", handler() {} } } } },
  });
  expect(JSON.stringify(shown)).not.toContain("hunter2");
  expect(shown.endpoints.a).toEqual({
    url: expect.stringContaining("example.com/in"),
    profile: "ac",
    secret: "***",
    headers: { A: "***" },
  });
  expect(shown.gates.g.hooks[0].headers.C).toEqual(headers.C);
  expect(shown.entities.E.hooks.B.handler).toBe("[function]");
});

it.each([
  ["data/h.db", "data/h.db"],
  [":memory:", ":memory:"],
  ["postgres://app@db:5432/shop", "postgres://app@db:5432/shop"],
  ["postgres://app:hunter2@db:5432/shop", "postgres://app:***@db:5432/shop"],
  ["postgres://app:hu/nt#er@2@db/shop", "postgres://app:***@db/shop"],
  ["postgres://db/shop?password=hunter2", "postgres://db/shop?***"],
  ["postgres://app:hunt?er2@db/shop", "postgres://***"],
  [new pg.Pool({ password: "hunter2" }), "[pool]"],
])("shows a database with no password (%#)", async (database, shown) => {
  expect((await masked({ database })).database).toBe(shown);
});
