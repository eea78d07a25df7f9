import { randomUUID } from "node:crypto";
import { VerificationError } from "./verification-error.js";

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
/** Longer runs of digits stay numbers: the time to convert one grows faster than its length. */
const LONG_INTEGER = /^-?\d{16,4096}$/;

/** As `JSON.parse`, but an integer too large for a number is a `bigint`. Apart from `json/`, to load nothing more. */
export function parseBody(body: string | Uint8Array): unknown {
  try {
    const text = typeof body === "string" ? body : new TextDecoder("utf-8", { fatal: true }).decode(body);
    const value: unknown = JSON.parse(text);
    return /\d{16}/.test(text) ? withBigints(text) : value;
  } catch {
    throw new VerificationError("invalid_json", "The signature is right, but the body is not JSON in UTF-8.");
  }
}

/** Large integers pass through the parser as strings, behind a mark that no sender can guess. */
function withBigints(json: string): unknown {
  const mark = randomUUID();
  const marked = json.replace(STRING_OR_NUMBER, (token) =>
    LONG_INTEGER.test(token) && !Number.isSafeInteger(Number(token)) ? `"${mark}${token}"` : token,
  );
  return JSON.parse(marked, (_key, value: unknown) =>
    typeof value === "string" && value.startsWith(mark) ? BigInt(value.slice(mark.length)) : value,
  );
}
