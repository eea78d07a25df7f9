import { readdirSync, readFileSync } from "node:fs";
import { sign as signGitHub } from "@octokit/webhooks-methods";
import fc from "fast-check";
import { VerificationError, verify } from "hookyard/verify";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { describe, expect, it } from "vitest";
import { generateSecret, publicKeyOf } from "../../src/signing/keys.js";
import { SCHEMES, sign } from "../../src/signing/schemes.js";

const [secret, other] = [generateSecret("hmac"), generateSecret("hmac")];
const timestamp = 1_800_000_000;
const now = timestamp * 1000;
const body = '{"a":1}';

const signed = (scheme, secrets, text: string | Uint8Array = body) => ({
  "webhook-id": "id-1",
  "webhook-timestamp": String(timestamp),
  "webhook-signature": sign(scheme, secrets, { id: "id-1", timestamp, body: text }),
});
const optionsFor = (signature, more = {}) => ({
  secret,
  now,
  profile: { signature, header: "Webhook-Signature" },
  ...more,
});

function outcome(...call: Parameters<typeof verify>) {
  try {
    verify(...call);
    return "passes";
  } catch (error) {
    if (error instanceof VerificationError) return error.code;
    throw error;
  }
}

describe.each(SCHEMES)("the scheme %s", (scheme) => {
  it("verifies what it signed, as text or bytes, and nothing changed", () => {
    const property = fc.property(fc.json({ stringUnit: "binary" }), fc.nat(), (json, at) => {
      const headers = signed(scheme, [other, secret], json);
      const bytes = Buffer.from(json);
      expect(
        JSON.stringify(verify(json, headers, optionsFor(scheme)), (_key, value) =>
          typeof value === "bigint" ? Number(value) : value,
        ),
      ).toBe(JSON.stringify(JSON.parse(json)));
      expect(outcome(bytes, headers, optionsFor(scheme))).toBe("passes");
      bytes[at % bytes.length] ^= 1;
      if (scheme !== "secret") expect(outcome(bytes, headers, optionsFor(scheme))).toBe("signature_mismatch");
    });
    fc.assert(property, { seed: 3 });
  });

  it("passes on any one of several secrets, and on no other", () => {
    const headers = signed(scheme, [secret]);
    expect(outcome(body, headers, optionsFor(scheme, { secret: [other, "", undefined, secret] }))).toBe("passes");
    expect(outcome(body, headers, optionsFor(scheme, { secret: other }))).toBe("signature_mismatch");
  });

  it.each([[""], [undefined], [[]], [[""]]])("never passes with the secret %j", (empty) => {
    expect(outcome(body, signed(scheme, [secret]), optionsFor(scheme, { secret: empty }))).toBe("invalid_secret");
  });

  it("meets any forged header with a VerificationError", () => {
    const pieces = [
      "v1,",
      "v1a,",
      "v1=",
      "t=",
      "sha256=",
      ",",
      " ",
      "=",
      `${timestamp}`,
      "a".repeat(64),
      "A".repeat(86),
    ];
    const forged = fc.string({
      unit: fc.oneof(fc.constantFrom(...pieces), fc.string({ unit: "binary", maxLength: 2 })),
    });
    const keys = scheme === "standard" ? [secret, publicKeyOf(generateSecret("ed25519"))] : secret;
    const property = fc.property(forged, (header) => {
      const headers = { ...signed(scheme, [secret]), "webhook-signature": header };
      expect(outcome(body, headers, optionsFor(scheme, { secret: keys }))).toMatch(/_header$|^signature_mismatch$/);
    });
    fc.assert(property, { seed: 4, numRuns: 1000 });
  });
});

describe.each(["standard", "timestamped"])("the timestamp of %s", (scheme) => {
  it.each([
    [300, undefined, "passes"],
    [-300, undefined, "passes"],
    [301, undefined, "timestamp_too_old"],
    [-301, undefined, "timestamp_too_new"],
    [301, 600, "passes"],
    [1, 0, "timestamp_too_old"],
    [0, Number.NaN, "invalid_options"],
  ])("%i s old, with tolerance %s: %s", (age, tolerance, expected) => {
    const options = optionsFor(scheme, { now: new Date(now + age * 1000), tolerance });
    expect(outcome(body, signed(scheme, [secret]), options)).toBe(expected);
  });

  it("cannot be moved", () => {
    const moved = JSON.parse(JSON.stringify(signed(scheme, [secret])).replaceAll(`${timestamp}`, `${timestamp + 1}`));
    expect(outcome(body, moved, optionsFor(scheme))).toBe("signature_mismatch");
  });
});

describe("verify", () => {
  const headers = signed("standard", [secret]);

  it("accepts what other signers made, under each profile's header", async () => {
    const standard = new Webhook(secret).sign("id-1", new Date(now), body);
    const hub = await signGitHub(secret, body);
    const stripe = Stripe.webhooks.generateTestHeaderString({ payload: body, secret, timestamp });
    expect([
      outcome(body, { ...headers, "webhook-signature": standard }, { secret, now }),
      outcome(body, { "x-acdp-signature": hub }, { secret, profile: "acdp" }),
      outcome(body, { "x-hook-signature": hub }, { secret, profile: "gate" }),
      outcome(body, { "x-ac-signature": stripe }, { secret, now, profile: "ac" }),
      outcome(body, { "x-hook-secret": secret }, { secret, profile: "lifecycle" }),
    ]).toEqual(Array(5).fill("passes"));
  });

  it("checks Ed25519 with the public key, which cannot serve as an HMAC key", () => {
    const key = generateSecret("ed25519");
    const options = { secret: publicKeyOf(key), now };
    expect(outcome(body, signed("standard", [secret, key]), options)).toBe("passes");
    expect(outcome("{}", signed("standard", [key]), options)).toBe("signature_mismatch");
    expect(outcome(body, signed("standard", [options.secret.replace("whpk", "whsec")]), options)).toBe(
      "signature_mismatch",
    );
    expect(outcome(body, signed("sha256", [options.secret]), optionsFor("sha256", options))).toBe("invalid_secret");
  });

  it.each([
    ["Fetch headers", new Headers(headers)],
    ["upper case", Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toUpperCase(), value]))],
    ["lists", { ...headers, "webhook-signature": [headers["webhook-signature"], "v2,later"] }],
    ["a header called get", { ...headers, get: "x" }],
  ])("reads %s", (_form, given) => {
    expect(verify(new TextEncoder().encode(body).buffer, given, { secret, now })).toEqual({ a: 1 });
  });

  it("reads renamed headers of the standard scheme", () => {
    const renamed = { i: "id-1", t: `${timestamp}`, s: headers["webhook-signature"] };
    const profile = { signature: "standard", header: "S", idHeader: "I", timestampHeader: "T" } as const;
    expect(outcome(body, renamed, { secret, now, profile })).toBe("passes");
  });

  it.each([
    ["body_not_raw", { a: 1 }, headers, {}],
    ["body_not_raw", undefined, headers, {}],
    ["missing_header", body, { ...headers, "webhook-id": undefined }, {}],
    ["malformed_header", body, { ...headers, "webhook-timestamp": "soon" }, {}],
    ["signature_mismatch", body, { ...headers, "webhook-id": "id-2" }, {}],
    ["invalid_secret", body, headers, { secret: "whsec_" }],
    ["invalid_options", body, headers, { profile: "constructor" }],
    ["invalid_options", body, undefined, {}],
    ["invalid_json", "{", signed("standard", [secret], "{"), {}],
  ])("says %s (%#)", (code, rawBody, given, options) => {
    expect(outcome(rawBody, given, { secret, now, ...options })).toBe(code);
  });

  it("gives large integers, and only those, as bigints", () => {
    const json = String.raw`[9007199254740991,-9007199254740993,"\"9123456789012345677",0.1234567890123456789,1234567890123456789e2]`;
    const [safe, , ...rest] = JSON.parse(json);
    expect(verify(json, signed("standard", [secret], json), { secret, now })).toEqual([
      safe,
      -9007199254740993n,
      ...rest,
    ]);
  });

  it("loads nothing but node:crypto", () => {
    const folder = new URL("../../src/signing/", import.meta.url);
    const source = readdirSync(folder).map((file) => readFileSync(new URL(file, folder), "utf8"));
    expect(new Set(source.join("").match(/ from "(?!\.\/).*"/g))).toEqual(new Set([' from "node:crypto"']));
  });
});

it.each(["standard", "timestamped", "sha256"])("verifies %s when its header comes twice", (scheme) => {
  // Many bodies, as it matters which characters a signature has.
  for (let n = 0; n < 50; n++) {
    const text = `{"n":${n}}`;
    const [good, foreign] = [secret, other].map((one) => signed(scheme, [one], text)["webhook-signature"]);
    for (const values of [
      [good, good],
      [good, foreign],
      [foreign, good],
    ]) {
      for (const header of [values, values.join(", "), values.join(",")]) {
        const headers = { ...signed(scheme, [secret], text), "webhook-signature": header };
        expect(outcome(text, headers, optionsFor(scheme))).toBe("passes");
      }
    }
  }
});
