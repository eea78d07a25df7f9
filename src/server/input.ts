/** Turns a request's text into the values that its route's schemas check. */
import { z } from "zod";
import { HookyardError, invalid } from "../core/errors.js";
import { decodeJson, JsonError, RawJson } from "../json/index.js";
import { Scanner } from "../json/scan.js";
import { checked, formatPath } from "../schema/check.js";

/** Enough to fix a request by. */
const MOST_UNKNOWN_KEYS = 10;

/** Marks a field of a body that is never turned into values, so that its numbers and key order stay as written. */
export const asWritten = (type?: "object") =>
  z
    .custom<RawJson>((value) => value instanceof RawJson && (!type || value.text.startsWith("{")), {
      error: ({ input }) => (input === undefined ? "is required." : "must be an object."),
    })
    .meta(type ? { type, additionalProperties: true } : {});

/** An empty body counts as `{}`. */
export function bodyOf<Body>(schema: z.ZodType<Body>, bytes: Uint8Array, contentType: string | null): Body {
  const path: PropertyKey[] = [];
  try {
    const scanner = new Scanner(decodeJson(bytes, contentType ?? undefined));
    const value = Number.isNaN(scanner.peek()) ? {} : cut(scanner, schema, path);
    scanner.end();
    return checked(schema, value);
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    if (error.kind === "depth") throw invalid(formatPath(path), `${error.message}.`);
    throw new HookyardError("malformed_json", `The body ${error.message}.`);
  }
}

/** Builds only what the schema has room for: 16 MiB of `{},{},…` would fill the heap before any check ran. */
function cut(scanner: Scanner, wrapped: z.ZodType, path: PropertyKey[]): unknown {
  const schema = unwrapped(wrapped);
  const kind = schema.def.type;
  if (scanner.atObject && kind === "object") return members(scanner, (schema as z.ZodObject).shape, path);
  if (scanner.atArray && kind === "array") return items(scanner, schema as z.ZodArray<z.ZodType>, path);
  const nested = scanner.atObject || scanner.atArray;
  const text = scanner.value(0);
  if (kind === "custom" && !(text === "null" && isNullable(wrapped))) return new RawJson(text);
  if (nested && kind !== "record") return text.startsWith("{") ? {} : [];
  return JSON.parse(text);
}

function members(scanner: Scanner, shape: Record<string, z.ZodType>, path: PropertyKey[]): object {
  const found: Record<string, unknown> = Object.create(null);
  let unknown = 0;
  scanner.entries(0, () => {
    const key = scanner.key();
    const field = Object.hasOwn(shape, key) ? shape[key] : undefined;
    path.push(key);
    const value = field ? cut(scanner, field, path) : scanner.value(0);
    if (field || ++unknown <= MOST_UNKNOWN_KEYS) found[key] = value;
    path.pop();
  });
  return found;
}

function items(scanner: Scanner, schema: z.ZodArray<z.ZodType>, path: PropertyKey[]): unknown[] {
  const { maximum = Infinity } = schema._zod.bag as { maximum?: number };
  const found: unknown[] = [];
  scanner.entries(0, () => {
    if (found.length >= maximum) throw invalid(formatPath(path), `has more items than the limit of ${maximum}.`);
    path.push(found.length);
    found.push(cut(scanner, schema.element, path));
    path.pop();
  });
  return found;
}

/** A parameter with no value counts as left out, as a form sends it. */
export function queryOf<Schema extends z.ZodObject>(schema: Schema, url: string): z.output<Schema> {
  const start = url.indexOf("?");
  const query: Record<string, unknown> = Object.create(null);
  for (const [name, text] of new URLSearchParams(start < 0 ? "" : url.slice(start))) {
    if (text === "") continue;
    if (name in query) throw invalid(formatPath([name]), "is given twice. Give it once.");
    const kind = Object.hasOwn(schema.shape, name) && unwrapped(schema.shape[name]).def.type;
    if (kind === "number" && /^-?\d+$/.test(text)) query[name] = Number(text);
    else if (kind === "boolean" && /^(true|false)$/i.test(text)) query[name] = text.toLowerCase() === "true";
    else query[name] = text;
  }
  return checked(schema, query);
}

const innerOf = (schema: z.ZodType) => (schema.def as { innerType?: z.ZodType }).innerType;

function unwrapped(schema: z.ZodType): z.ZodType {
  const inner = innerOf(schema);
  return inner ? unwrapped(inner) : schema;
}

function isNullable(schema: z.ZodType | undefined): boolean {
  return schema !== undefined && (schema.def.type === "nullable" || isNullable(innerOf(schema)));
}
