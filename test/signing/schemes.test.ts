import { createPublicKey, verify as verifyBytes } from "node:crypto";
import { verify as verifyGitHub } from "@octokit/webhooks-methods";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { describe, expect, it } from "vitest";
import { generateSecret, publicKeyOf, secretProblem } from "../../src/signing/keys.js";
import { SCHEMES, sign } from "../../src/signing/schemes.js";

const [fresh, old] = [generateSecret("hmac"), generateSecret("hmac")];
const message = { id: "id-1", timestamp: Math.floor(Date.now() / 1000), body: '{"name":"Zoë 🙂"}' };
const base64 = (size: number) => Buffer.alloc(size, 7).toString("base64");

describe("other people's verifiers accept", () => {
  it.each([fresh, old])("standard, with either secret of a rotation (%#)", (secret) => {
    const headers = {
      "webhook-id": message.id,
      "webhook-timestamp": String(message.timestamp),
      "webhook-signature": sign("standard", [fresh, old], message),
    };
    expect(new Webhook(secret).verify(message.body, headers)).toEqual({ name: "Zoë 🙂" });
  });

  it.each([fresh, old])("timestamped, with either secret of a rotation (%#)", (secret) => {
    const header = sign("timestamped", [fresh, old], message);
    expect(Stripe.webhooks.constructEvent(message.body, header, secret)).toEqual({ name: "Zoë 🙂" });
  });

  it("sha256, keyed by the secret's UTF-8", async () => {
    expect(await verifyGitHub("sécret", message.body, sign("sha256", ["sécret"], message))).toBe(true);
  });

  it("v1a, with the raw public key", () => {
    const secret = generateSecret("ed25519");
    const x = Buffer.from(publicKeyOf(secret).slice("whpk_".length), "base64").toString("base64url");
    const key = createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x } });
    const [version, signature] = sign("standard", [secret], message).split(",");
    const signed = Buffer.from(`id-1.${message.timestamp}.${message.body}`);
    expect([version, verifyBytes(null, signed, key, Buffer.from(signature, "base64"))]).toEqual(["v1a", true]);
  });
});

describe("during a rotation", () => {
  it("standard and timestamped carry both signatures, the old one last", () => {
    const alone = (scheme) => [sign(scheme, [fresh], message), sign(scheme, [old], message)];
    expect(sign("standard", [fresh, old], message)).toBe(alone("standard").join(" "));
    expect(sign("timestamped", [fresh, old], message)).toBe(
      alone("timestamped")
        .join(",")
        .replace(/,t=\d+/, ""),
    );
  });

  it("sha256 and secret keep the old one", () => {
    expect(sign("sha256", [fresh, old], message)).toBe(sign("sha256", [old], message));
    expect(sign("secret", [fresh, old], message)).toBe(old);
  });
});

describe("secrets", () => {
  it.each(SCHEMES)("a generated one suits %s, and an empty one does not", (scheme) => {
    expect(secretProblem(scheme, fresh, "hmac")).toBeUndefined();
    expect(secretProblem(scheme, " ", "hmac")).toMatch(/empty/);
    expect(() => sign(scheme, [""], message)).toThrow(/no secret/);
  });

  it.each([
    [`whsec_${base64(24)}`, "hmac"],
    [`whsec_${base64(64)}`, "hmac"],
    [`whsk_${base64(32)}`, "ed25519"],
    [generateSecret("ed25519"), "ed25519"],
  ] as const)("standard takes a well-formed one (%#)", (secret, keyType) => {
    expect(secretProblem("standard", secret, keyType)).toBeUndefined();
  });

  it.each([
    ["standard", `whsec_${base64(23)}`, "hmac", /has 23/],
    ["standard", `whsec_${base64(65)}`, "hmac", /has 65/],
    ["standard", base64(32), "hmac", /whsec_/],
    ["standard", `whsec_${base64(32)}\n`, "hmac", /base64/],
    ["standard", `whsk_${base64(32)}`, "hmac", /keyType/],
    ["standard", `whsec_${base64(32)}`, "ed25519", /whsk_/],
    ["standard", `whpk_${base64(32)}`, "ed25519", /whsk_/],
    ["standard", `whsk_${base64(64)}`, "ed25519", /its public key/],
    ["sha256", `whsk_${base64(32)}`, "ed25519", /standard/],
    ["sha256", "hunter2\ud800", "hmac", /Unicode/],
    ["secret", "hunter2 ", "hmac", /header/],
    ["secret", "hünter2", "hmac", /header/],
  ] as const)("%s refuses a wrong one without quoting it (%#)", (scheme, secret, keyType, reason) => {
    expect(secretProblem(scheme, secret, keyType)).toMatch(reason);
    expect(secretProblem(scheme, secret, keyType)).not.toContain(secret);
  });
});
