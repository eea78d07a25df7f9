import { createHash, timingSafeEqual, verify as verifyBytes } from "node:crypto";
import { standardKey } from "./keys.js";
import { parseBody } from "./parse-body.js";
import { hmac, joined, SCHEMES, type Scheme } from "./schemes.js";
import { type Presented, type RequestHeaders, readSignatures, type SignatureProfile } from "./signature-headers.js";
import { VerificationError } from "./verification-error.js";

const PROFILES = {
  standard: { signature: "standard", header: "webhook-signature" },
  acdp: { signature: "sha256", header: "X-ACDP-Signature" },
  ac: { signature: "timestamped", header: "X-AC-Signature" },
  gate: { signature: "sha256", header: "X-Hook-Signature" },
  lifecycle: { signature: "secret", header: "X-Hook-Secret" },
} satisfies Record<string, SignatureProfile>;

export interface VerifyOptions {
  /** The secret or `whpk_` public key, or several of which one must match. Empty and unset ones never match. */
  secret: string | undefined | readonly (string | undefined)[];
  /** How the sender signs. The default is `standard`. */
  profile?: keyof typeof PROFILES | SignatureProfile;
  /** How far a signed timestamp may be from now, in seconds. The default is 300. */
  tolerance?: number;
  /** The present, as a date or as milliseconds since the epoch. */
  now?: Date | number;
}

/**
 * Checks the signature of a request and returns its parsed body, or throws {@link VerificationError}.
 *
 * @example
 * const event = verify(await request.arrayBuffer(), request.headers, { secret });
 */
export function verify<Body = unknown>(
  rawBody: string | Uint8Array | ArrayBuffer,
  headers: RequestHeaders,
  options: VerifyOptions,
): Body {
  const { secret, profile: given = "standard", tolerance = 300, now = Date.now() } = options ?? {};
  const profile = profileOf(given);
  if (typeof headers !== "object" || headers === null) throw wrongCall("Pass the request's headers after its body.");
  if (!(tolerance >= 0)) throw wrongCall("tolerance must be a number of seconds, 0 or more.");
  if (!Number.isFinite(Number(now))) throw wrongCall("now must be a Date, or milliseconds since the epoch.");
  const secrets = usableSecrets(secret, profile.signature);
  const body = bytesOf(rawBody);

  const presented = readSignatures(headers, profile);
  if (!secrets.some((each) => matches(profile.signature, each, presented, body))) {
    const message = `The ${profile.header} header does not match. Check the secret, and that the body is the bytes as they arrived.`;
    throw new VerificationError("signature_mismatch", message);
  }
  if (presented.timestamp !== undefined) checkAge(Math.floor(Number(now) / 1000) - presented.timestamp, tolerance);
  return parseBody(body) as Body;
}

function profileOf(given: keyof typeof PROFILES | SignatureProfile): SignatureProfile {
  const profile: SignatureProfile | undefined = typeof given === "string" ? PROFILES[given] : given;
  if (profile && SCHEMES.includes(profile.signature) && typeof profile.header === "string") return profile;
  const names = Object.keys(PROFILES).join(", ");
  throw wrongCall(`profile must be one of ${names}, or { signature, header } with one of ${SCHEMES.join(", ")}.`);
}

function usableSecrets(given: VerifyOptions["secret"], scheme: Scheme): string[] {
  const secrets = [given].flat().filter((each): each is string => typeof each === "string" && each.trim() !== "");
  if (secrets.length === 0) {
    throw new VerificationError("invalid_secret", "The secret is empty or not a string. Is its variable set?");
  }
  if (scheme === "standard" && !secrets.every(standardKey)) {
    const message = "A secret of the standard scheme is whsec_ or whpk_ and then base64, with no space or line break.";
    throw new VerificationError("invalid_secret", message);
  }
  // A public key is no secret: whoever knows it could forge an HMAC.
  if (scheme !== "standard" && secrets.some((each) => each.startsWith("whpk_"))) {
    throw new VerificationError("invalid_secret", "A whpk_ public key works only with the standard scheme.");
  }
  return secrets;
}

function bytesOf(body: unknown): string | Uint8Array {
  if (typeof body === "string") return body;
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength);
  if (body instanceof ArrayBuffer) return new Uint8Array(body);
  const message =
    "The body must be the string or bytes that arrived, not a parsed value. Read it before any JSON parser does: with express.raw(), or await request.arrayBuffer().";
  throw new VerificationError("body_not_raw", message);
}

function matches(scheme: Scheme, secret: string, { signatures, prefix }: Presented, body: string | Uint8Array) {
  if (scheme === "secret") return signatures.some((each) => same(each, secret));
  const key = scheme === "standard" ? standardKey(secret) : undefined;
  if (key && key.type !== "secret") {
    const signed = joined(prefix, body);
    const valid = (base64: string) => verifyBytes(null, signed, key, Buffer.from(base64, "base64"));
    return signatures.some((each) => each.startsWith("v1a,") && valid(each.slice(4)));
  }
  const expected = key ? `v1,${hmac(key, prefix, body, "base64")}` : hmac(secret, prefix, body, "hex");
  return signatures.some((each) => same(key ? each : each.toLowerCase(), expected));
}

/** Compares digests, so that the time taken gives away neither content nor length. */
function same(a: string, b: string): boolean {
  return timingSafeEqual(createHash("sha256").update(a).digest(), createHash("sha256").update(b).digest());
}

function checkAge(seconds: number, tolerance: number): void {
  if (Math.abs(seconds) <= tolerance) return;
  const when = seconds > 0 ? `${seconds} s ago` : `${-seconds} s in the future`;
  const message = `The request was signed ${when}, and the tolerance is ${tolerance} s. It is a replay, or a clock is wrong.`;
  throw new VerificationError(seconds > 0 ? "timestamp_too_old" : "timestamp_too_new", message);
}

function wrongCall(message: string): VerificationError {
  return new VerificationError("invalid_options", message);
}
