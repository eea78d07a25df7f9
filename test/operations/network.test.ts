import { expect, it, onTestFinished } from "vitest";
import { startProxy } from "../support/proxy.js";
import { startTlsReceiver } from "../support/tls.js";
import { openLiveYard, openReceiver, openYard, SECRET } from "../support/yards.js";

/** Makes a call of each job to a receiver behind a private CA, and says how each went. */
async function callAll(networkFor) {
  const receiver = await startTlsReceiver({ json: { decision: "accept" } });
  const proxy = await startProxy({ credentials: "user:pass" });
  onTestFinished(() => Promise.all([receiver.close(), proxy.close()]));
  const { url, caFile } = receiver;
  const { yard, clock } = await openYard({
    network: networkFor({ ca: caFile, proxy: proxy.url.replace("//", "//user:pass@") }),
    endpoints: { main: { url, secret: SECRET } },
    gates: { g: { hooks: [{ type: "webhook", url, secret: SECRET }] } },
    lifecycle: { secret: SECRET, retries: 0 },
    entities: { Invoice: { hooks: { Check: { type: "validate", url } } } },
  });
  await yard.publish({ type: "a", data: 1 });
  const { status } = await yard.gate("g").submit({ json: 1 });
  const prepared = yard.entity("Invoice").prepare({ operation: "create", fields: {} });
  const validated = await prepared.then(
    () => "passed",
    ({ code }) => code,
  );
  await clock.advance("0s");
  const [delivery] = (await yard.deliveries.list()).data;
  return { results: [delivery.lastError ?? delivery.status, status, validated], proxied: proxy.connects.length > 0 };
}

const WELL = ["delivered", "accepted", "passed"];

it("sends events and hooks through a proxy, to a receiver with a private CA", async () => {
  expect(await callAll((network) => network)).toEqual({ results: WELL, proxied: true });
});

it("goes around the proxy for the hosts in noProxy", async () => {
  expect(await callAll((network) => ({ ...network, noProxy: ["127.0.0.1"] }))).toEqual({
    results: WELL,
    proxied: false,
  });
});

it("trusts no private CA that it was not given", async () => {
  expect((await callAll(() => ({}))).results).toEqual(["tls", "deferred", "hook_unavailable"]);
});

it("keeps loopback open to a test instance that allows more", async () => {
  const { url } = await openReceiver();
  const { yard } = await openYard({ network: { allow: ["192.0.2.0/24"], tenantAllow: ["192.0.2.0/24"] } });
  for (const tenant of [null, "acme"]) expect(await yard.endpoints.create({ url, tenant })).toHaveProperty("id");
});

it("lets a gate's hook be where no endpoint may", async () => {
  const { url } = await openReceiver({ json: { decision: "accept" } });
  const gates = { g: { hooks: [{ type: "webhook", url, secret: SECRET }] } };
  const { yard } = await openLiveYard({ network: {}, gates });
  expect((await yard.gate("g").submit({ json: 1 })).status).toBe("accepted");
});
