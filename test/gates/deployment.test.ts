import { accept } from "hookyard";
import { expect, it, onTestFinished, vi } from "vitest";
import { openFile, ownPostgres } from "../store/rig.js";
import { startProxy } from "../support/proxy.js";
import { sqlite } from "../support/stores.js";
import { startTlsReceiver } from "../support/tls.js";
import { openLiveYard } from "../support/yards.js";
import { ACCEPT, gateOptions, openGate, webhook } from "./rig.js";

it("reaches a hook through a proxy, with a private CA, at the URL as written", async () => {
  const [service, proxy] = [await startTlsReceiver(ACCEPT), await startProxy()];
  onTestFinished(async () => void (await Promise.all([service.close(), proxy.close()])));
  const path = "/in?k=a%2Fb%3D&t=1&t=2";
  const network = { proxy: proxy.url, ca: service.ca };
  const { gate } = await openGate([webhook(service, { url: service.url + path })], { network });
  expect(await gate.submit({ json: 1 })).toMatchObject({ status: "accepted" });
  expect(proxy.connects).toHaveLength(1);
  expect(service.requests[0].path).toBe(path);
});

const OUTAGES = {
  async "PostgreSQL crashes"() {
    const { url, crash, restart } = await ownPostgres();
    return { database: url, fail: crash, mend: restart };
  },
  async "SQLite stays locked"() {
    const { database } = await sqlite.create();
    const other = openFile(database);
    return { database, fail: () => other.exec("BEGIN IMMEDIATE"), mend: () => other.exec("ROLLBACK") };
  },
};

it.each(Object.keys(OUTAGES))("gives no verdict that it cannot store, and catches up, when %s", async (kind) => {
  const { database, fail, mend } = await OUTAGES[kind]();
  const run = vi.fn(accept).mockImplementationOnce(async () => {
    await fail();
    return accept();
  });
  const gate = (await openLiveYard(gateOptions([{ run, timeout: "2s" }], { database }))).yard.gate("payouts");
  const consumed = [];
  gate.consume({ size: 1 }, ({ messages }) => consumed.push(messages[0].id));

  expect(await gate.submit({ id: "a", json: 1 })).toMatchObject({ status: "pending" });
  await expect(gate.submit({ id: "b", json: 1 })).rejects.toMatchObject({ code: "store_unavailable" });
  await mend();
  await expect.poll(() => consumed).toEqual(["a"]);
  expect(await gate.get("a")).toMatchObject({ status: "accepted", passCount: 1 });
});
