import { createRequire } from "node:module";
import { verify as verifyAsGitHub } from "@octokit/webhooks-methods";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { describe, expect, it } from "vitest";
import { startServer } from "../support/processes.js";
import { stores } from "../support/stores.js";
import { openReceiver, SECRET } from "../support/yards.js";

const events = createRequire(import.meta.url)("@octokit/webhooks-examples").flatMap(({ name, examples }) =>
  examples.map((data) => ({ type: `github.${name}`, data })),
);

describe.each(stores)("on $name", ({ create }) => {
  it("serves GitHub's example payloads in each profile, to verifiers written by others", async () => {
    const receivers = { standard: await openReceiver(), acdp: await openReceiver(), ac: await openReceiver() };
    const declared = Object.entries(receivers).map(([profile, { url }]) => [profile, { url, profile, secret: SECRET }]);
    const { api } = await startServer({ ...(await create()), endpoints: Object.fromEntries(declared) });
    const published = new Map();
    for (const event of events) published.set((await api("POST", "/v1/events", event)).body.id, event);
    expect(published.size).toBeGreaterThan(300);

    for (const { body, headers } of await receivers.standard.waitFor(events.length)) {
      const { type, data } = new Webhook(SECRET).verify(body, headers);
      expect({ type, data }).toEqual(published.get(headers["webhook-id"]));
    }
    for (const { body, headers, json } of await receivers.acdp.waitFor(events.length)) {
      expect(await verifyAsGitHub(SECRET, body, headers["x-acdp-signature"])).toBe(true);
      const { type, data } = published.get(headers["x-acdp-event-id"]);
      const envelope = { event_id: headers["x-acdp-event-id"], schema_version: "1.0", type: type.replace(".", "_") };
      expect(json).toEqual({ ...data, ...envelope });
    }
    const verified = (await receivers.ac.waitFor(events.length)).map(({ body, headers }) => {
      const { type, data } = Stripe.webhooks.constructEvent(body, headers["x-ac-signature"], SECRET);
      return JSON.stringify({ type, data });
    });
    expect(verified.sort()).toEqual(events.map((event) => JSON.stringify(event)).sort());
  }, 180_000);
});
