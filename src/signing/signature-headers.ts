import type { Scheme } from "./schemes.js";
import { VerificationError } from "./verification-error.js";

/** Fetch `Headers`, Node's `request.headers`, or a plain object with names in any letter case. */
export type RequestHeaders =
  { get(name: string): string | null | undefined } | Readonly<Record<string, string | readonly string[] | undefined>>;

/** A scheme, and the header that carries its signature. */
export interface SignatureProfile {
  signature: Scheme;
  header: string;
  /** For the `standard` scheme, if the sender renamed `webhook-id`. */
  idHeader?: string;
  /** For the `standard` scheme, if the sender renamed `webhook-timestamp`. */
  timestampHeader?: string;
}

/** What a request's headers say about it, before any of that is believed. */
export interface Presented {
  signatures: string[];
  /** What the sender signed ahead of the body. */
  prefix: string;
  timestamp?: number;
}

/** Each one may cost an Ed25519 check of the whole body, and anyone can send a header. */
const MOST_SIGNATURES = 16;

/** Space, or a comma before another part. The comma in `v1,abc=` is none, even when a repeated header follows. */
const SEPARATOR = /,?\s+|,(?=v1a?,|\w+=[^=\s,])/;

export function readSignatures(headers: RequestHeaders, profile: SignatureProfile): Presented {
  const { header, idHeader = "webhook-id", timestampHeader = "webhook-timestamp" } = profile;
  const value = required(headers, header);
  const find = (pattern: RegExp, form: string) => {
    const found = value.split(SEPARATOR).flatMap((part) => pattern.exec(part)?.[1] ?? []);
    if (found.length === 0) throw malformed(header, form);
    return found.slice(0, MOST_SIGNATURES);
  };
  switch (profile.signature) {
    case "standard": {
      const id = required(headers, idHeader);
      const time = required(headers, timestampHeader);
      if (!/^\d{1,15}$/.test(time)) throw malformed(timestampHeader, "<unix seconds>");
      const signatures = find(/^(v1a?,[A-Za-z0-9+/]+={0,2})$/, "v1,<base64>");
      return { signatures, prefix: `${id}.${time}.`, timestamp: Number(time) };
    }
    case "timestamped": {
      const form = "t=<unix seconds>,v1=<hex>";
      const [time, another] = new Set(find(/^t=(\d{1,15})$/, form));
      if (another !== undefined) throw malformed(header, form);
      return { signatures: find(/^v1=([\da-fA-F]{64})$/, form), prefix: `${time}.`, timestamp: Number(time) };
    }
    case "sha256":
      return { signatures: find(/^sha256=([\da-fA-F]{64})$/, "sha256=<hex>"), prefix: "" };
    case "secret":
      return { signatures: [value], prefix: "" };
  }
}

function required(headers: RequestHeaders, name: string): string {
  const lower = name.toLowerCase();
  const found: unknown =
    typeof headers.get === "function"
      ? headers.get(lower)
      : Object.entries(headers).find(([key]) => key.toLowerCase() === lower)?.[1];
  const value = [found ?? []].flat().join(", ").trim();
  if (value) return value;
  throw new VerificationError("missing_header", `The request has no ${name} header. Is the profile the sender's?`);
}

function malformed(name: string, form: string): VerificationError {
  return new VerificationError("malformed_header", `The ${name} header does not have the form ${form}.`);
}
