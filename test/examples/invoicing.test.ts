import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, it, onTestFinished } from "vitest";
import { scratchFolder, startNode } from "../support/processes.js";

const INVOICE = { phone: "0044 (0)20 7946-0000", totalCents: 2500, lines: [{ quantity: 2, priceCents: 1250 }] };

async function start(file, env) {
  const running = startNode([`examples/invoicing/${file}`], { env: { PORT: "0", ...env } });
  const [url] = await running.waitFor(/http:\S+(?=\n)/);
  return { ...running, url };
}

async function startBoth(env = {}) {
  const DATABASE = join(scratchFolder(), "invoicing.db");
  const hooks = await start("hooks.mjs", env);
  const api = await start("api.mjs", { HOOKS_URL: hooks.url, DATABASE });
  const db = new Sqlite(DATABASE, { readonly: true });
  onTestFinished(() => void db.close());
  const post = async (invoice, token = "demo", more = {}) => {
    const headers = { authorization: `Bearer ${token}`, ...more };
    const response = await fetch(`${api.url}/invoices`, { method: "POST", headers, body: JSON.stringify(invoice) });
    return { status: response.status, ...(await response.json()) };
  };
  return { hooks, api, post, rows: () => db.prepare("SELECT id, phone, total_cents FROM invoices").all() };
}

it("writes the invoice that passes its hooks, and none that is refused", async () => {
  const { hooks, api, post, rows } = await startBoth();
  for (const [invoice, token, refusal] of [
    [INVOICE, "wrong", { status: 401 }],
    [[], "demo", { status: 422 }],
    [{ ...INVOICE, phone: "12" }, "demo", { status: 400, hook: "NormalisePhone" }],
    [{ ...INVOICE, lines: [null] }, "demo", { status: 400, hook: "CheckTotal" }],
    [
      { ...INVOICE, totalCents: 1 },
      "demo",
      { status: 400, hook: "CheckTotal", message: "The lines add up to 2500 cents." },
    ],
  ]) {
    expect(await post(invoice, token)).toMatchObject(refusal);
    expect(rows()).toEqual([]);
  }

  expect(await post(INVOICE)).toEqual({ status: 201, ...INVOICE, id: 1, phone: "+442079460000" });
  await hooks.waitFor(/Receipt.*\n/);
  const { stdout } = await hooks.kill();
  expect(stdout.match(/Receipt.*/g)).toEqual(["Receipt for invoice 1 to +442079460000"]);

  expect(await post(INVOICE)).toMatchObject({ status: 503, hook: "AllowAddress" });
  expect(rows()).toEqual([{ id: 1, phone: "+442079460000", total_cents: 2500 }]);
  expect(await api.kill("SIGTERM")).toMatchObject({ code: 0 });
});

it("turns away an address that is not on the list, whatever it claims, before auth", async () => {
  const { post, rows } = await startBoth({ ALLOWED_ADDRESSES: "192.0.2.1" });
  for (const token of ["demo", "wrong"]) {
    const refusal = await post(INVOICE, token, { "x-forwarded-for": "192.0.2.1" });
    expect(refusal).toMatchObject({ status: 403, hook: "AllowAddress" });
    expect(rows()).toEqual([]);
  }
});
