import { verify } from "@octokit/webhooks-methods";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { describe, expect, it } from "vitest";
import { VERSION } from "../../src/core/version.js";
import { resolveProfiles } from "../../src/profiles/profile.js";
import { buildRequest } from "../../src/profiles/request.js";

const SECRET = `whsec_${Buffer.alloc(32, 7).toString("base64")}`;
const OLD_SECRET = `whsec_${Buffer.alloc(32, 9).toString("base64")}`;
const TIME = "2027-03-02T09:15:00.120Z";
const MEMBERS = '"order":9123456789012345677,"price":12.50,"10":"Zoë","2":"\\u0000"';
const DATA = `{${MEMBERS}}`;
const EVENT = {
  eventId: "event-1",
  deliveryId: "delivery-1",
  type: "invoice.line.paid",
  tenant: "acme",
  createdAt: Date.parse(TIME),
  data: DATA,
  attempt: 3,
};

const profiles = resolveProfiles({
  bare: { body: "raw", signature: "secret", headerNames: { signature: "X-Token", id: null, timestamp: null } },
  acRaw: { extends: "ac", body: "raw", userAgent: "acme/1" },
});

function build(name, changes = {}, secrets = [SECRET], now = Date.now()) {
  const { headers, body } = buildRequest(profiles.get(name), { ...EVENT, ...changes }, secrets, now);
  return { headers, body: body.toString() };
}

describe("standard", () => {
  it("has the event's time in the body, and the attempt's in the headers", () => {
    expect(build("standard", {}, [SECRET], 1_900_000_000_999)).toEqual({
      body: `{"type":"invoice.line.paid","timestamp":"${TIME}","data":${DATA}}`,
      headers: {
        "Content-Type": "application/json",
        "User-Agent": `hookyard/${VERSION}`,
        "webhook-id": "event-1",
        "webhook-timestamp": "1900000000",
        "webhook-signature": expect.stringMatching(/^v1,\S{44}$/),
      },
    });
  });

  it("passes the reference verifier with either secret of a rotation", () => {
    const { headers, body } = build("standard", {}, [SECRET, OLD_SECRET]);
    for (const secret of [SECRET, OLD_SECRET]) {
      expect(new Webhook(secret).verify(body, headers)).toMatchObject({ type: EVENT.type });
    }
  });
});

describe("acdp", () => {
  const ENVELOPE = '"event_id":"event-1","schema_version":"1.0","type":"invoice_line_paid"';

  it("has the dotted type and the tenant in the headers, and passes GitHub's verifier", async () => {
    const { headers, body } = build("acdp");
    expect(headers).toEqual({
      "Content-Type": "application/json",
      "User-Agent": `hookyard/${VERSION}`,
      "X-ACDP-Event-Id": "event-1",
      "X-ACDP-Event": "invoice.line.paid",
      "X-Tenant-Id": "acme",
      "X-ACDP-Signature": expect.any(String),
    });
    expect(await verify(SECRET, body, headers["X-ACDP-Signature"])).toBe(true);
  });

  it("leaves out the tenant header when there is no tenant", () => {
    expect(build("acdp", { tenant: null }).headers).not.toHaveProperty("X-Tenant-Id");
  });

  it.each([
    [DATA, `,${MEMBERS}`],
    ["{ }", ""],
    ['{"type":"x","a":1.0,"event\\u005fid":2,"schema_version":3}', ',"a":1.0'],
    ['{"a":{"type":"x"},"__proto__":1}', ',"a":{"type":"x"},"__proto__":1'],
    ["[1.0]", ',"data":[1.0]'],
    ["null", ',"data":null'],
    ['"text"', ',"data":"text"'],
  ])("lays %s into the envelope", (data, rest) => {
    expect(build("acdp", { data }).body).toBe(`{${ENVELOPE}${rest}}`);
  });
});

describe("ac", () => {
  it("goes by the delivery's id, counts attempts, and passes Stripe's verifier", () => {
    const { headers, body } = build("ac");
    expect(body).toBe(`{"id":"delivery-1","type":"invoice.line.paid","createdAt":"${TIME}","data":${DATA}}`);
    expect(headers).toEqual({
      "Content-Type": "application/json",
      "User-Agent": `advisors-crypto-webhooks/${VERSION}`,
      "X-AC-Delivery-Id": "delivery-1",
      "X-AC-Event": "invoice.line.paid",
      "X-AC-Attempt": "3",
      "X-AC-Signature": expect.any(String),
    });
    expect(Stripe.webhooks.constructEvent(body, headers["X-AC-Signature"], SECRET).id).toBe("delivery-1");
  });
});

describe("a user's profile", () => {
  it("sends the data alone, and leaves out the headers set to null", () => {
    expect(build("bare")).toEqual({
      body: DATA,
      headers: { "Content-Type": "application/json", "User-Agent": `hookyard/${VERSION}`, "X-Token": SECRET },
    });
  });

  it("keeps its parent's kind of id under another body", () => {
    expect(build("acRaw").headers).toMatchObject({ "X-AC-Delivery-Id": "delivery-1", "User-Agent": "acme/1" });
  });
});

it.each([...profiles.keys()])("%s has the same body on a later attempt", (name) => {
  expect(build(name, { attempt: 9 }, [OLD_SECRET], Date.now() + 86_400_000).body).toBe(build(name).body);
});
