import { ApiError } from "../../api/client.js";
import type { Endpoint } from "../../api/shapes.js";
import type { Form } from "../../parts/dialog.js";

const listOf = (text: string, separator: RegExp) =>
  text
    .split(separator)
    .map((item) => item.trim())
    .filter(Boolean);

/** What is not a whole number goes as typed, so that the API says what is wrong with it. */
const countOf = (text: string) => (/^\d+$/.test(text) ? Number(text) : text || null);

/** The endpoint's fields that a form holds. A blank one means the default. */
export function fieldsOf(form: Form) {
  return {
    url: form("url"),
    description: form("description") || null,
    events: listOf(form("events") || "*", /[\s,]/),
    profile: form("profile"),
    when: form("when") || null,
    headers: Object.fromEntries(listOf(form("headers"), /\n/).map(headerOf)),
    timeout: form("timeout") || null,
    retry: form("retry") ? listOf(form("retry").replace(/^none$/i, ""), /,/) : null,
    maxConcurrency: countOf(form("maxConcurrency") || "64"),
    rateLimit: countOf(form("rateLimit")),
    queueCapacity: countOf(form("queueCapacity")),
    ordered: form("ordered") === "true",
  };
}

/** Only what was edited, so that a change made elsewhere in the meantime stays. */
export function changesOf(form: Form, before: Endpoint) {
  const differs = ([key, value]: [string, unknown]) =>
    JSON.stringify(value) !== JSON.stringify(asInField(before[key as keyof Endpoint]));
  return Object.fromEntries(Object.entries(fieldsOf(form)).filter(differs));
}

/** A field of one line drops line breaks, and that is no edit. */
const asInField = (value: unknown) => (typeof value === "string" ? value.replace(/[\r\n]/g, "").trim() : value);

function headerOf(line: string): [string, string] {
  const [, name, value = ""] = /^([^:]+):(.*)$/.exec(line) ?? [];
  if (name) return [name.trim(), value.trim()];
  const message = "must each be on a line of their own, as Name: value.";
  throw new ApiError(422, `Headers ${message}`, [{ path: "headers", message }]);
}
