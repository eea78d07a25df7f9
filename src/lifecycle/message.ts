import { redact, storable } from "../core/text.js";
import { decodeJson } from "../json/index.js";
import type { Answered } from "../outbound/reply.js";

const LONGEST_MESSAGE = 1000;
const MESSAGE_KEYS = ["message", "error", "detail"];
const MARKUP = /^<(!|\?xml|(html|head|body|title|meta|h1|center|div|pre|p|br)[\s/>])|<\/(html|body)>/i;

const lenient = new TextDecoder();

/** Text from a hook, fit to be shown and stored. */
export function presentable(text: string, secrets: readonly string[]): string {
  const start = storable(redact(text, secrets).trim(), 4 * LONGEST_MESSAGE);
  return Array.from(start).slice(0, LONGEST_MESSAGE).join("");
}

export function contentTypeOf({ headers }: Answered): string {
  return String(headers["content-type"] ?? "");
}

/**
 * The hook's own message in a failure, or an empty text. With `isData` it is JSON that holds no message, and may well
 * quote the fields.
 */
export function messageIn(reply: Answered): { text: string; isData: boolean } {
  const text = textOf(reply).trim();
  const json = parsed(text);
  const said = wordsIn(json, 2);
  if (said) return { text: said, isData: false };
  // Many servers label any text as HTML, so the label counts only for text that has a tag.
  const isPage = MARKUP.test(text) || (/html/i.test(contentTypeOf(reply)) && /<\/?[a-z][^<>]*>/i.test(text));
  const isData = /^[[{]/.test(text) && (json !== undefined || reply.cut !== undefined);
  return { text: isPage && !isData ? "" : text, isData };
}

/** Frameworks also nest the message in `error`, or give a list of messages. */
function wordsIn(value: unknown, depthLeft: number): string | undefined {
  if (typeof value === "string") return value.trim();
  if (Array.isArray(value)) return value.every((item) => typeof item === "string") ? value.join("; ") : undefined;
  if (typeof value !== "object" || value === null || depthLeft === 0) return undefined;
  return MESSAGE_KEYS.map((key) => wordsIn(Reflect.get(value, key), depthLeft - 1)).find(Boolean);
}

function textOf(reply: Answered): string {
  try {
    return decodeJson(reply.body, contentTypeOf(reply));
  } catch {
    return lenient.decode(reply.body);
  }
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
