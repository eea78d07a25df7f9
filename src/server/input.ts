/** Turns a request's text into the values that its route's schemas check. */
import { z } from "zod";
import { HookyardError, invalid } from "../core/errors.js";
import { decodeJson, JsonError, RawJson } from "../json/index.js";
import { Scanner } from "../json/scan.js";
import { checked, formatPath, invalidRequest, unknownKey } from "../schema/check.js";
import { refuseIfLarger } from "../schema/json-field.js";

/** Past this, a body is refused without reading on. */
const MOST_UNKNOWN_KEYS = 50;

/** Marks a field of a body that is never turned into values, so that its numbers and key order stay as written. */
export const asWritten = (type?: "object") =>
  z
    .custom<RawJson>((value) => value instanceof RawJson && (!type || value.text.startsWith("{")), {
      error: ({ input }) => (input === undefined ? "is required." : "must be an object."),
    })
    .meta(type ? { type, additionalProperties: true } : {});

/** An empty body counts as `{}`. */
export function bodyOf<Body>(
  schema: z.ZodType<Body>,
  bytes: Uint8Array,
  type: string | null,
  payloadBytes: number,
): Body {
  const path: PropertyKey[] = [];
  try {
    const scanner = new Scanner(decodeJson(bytes, type ?? undefined));
    const value = Number.isNaN(scanner.peek()) ? {} : new Cutter(scanner, path, payloadBytes).value(schema);
    scanner.end();
    return checked(schema, value);
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    if (error.kind === "depth") throw invalid(formatPath(path), `${error.message}.`);
    throw new HookyardError("malformed_json", `The body ${error.message}.`);
  }
}

/** Builds only what the schema has room for: 16 MiB of `{},{},…` would fill the heap before any check ran. */
class Cutter {
  private unknownKeys = 0;

  constructor(
    private readonly scanner: Scanner,
    private readonly path: PropertyKey[],
    private readonly payloadBytes: number,
  ) {}

  value(wrapped: z.ZodType): unknown {
    const schema = unwrapped(wrapped);
    const kind = schema.def.type;
    const { atObject, atArray } = this.scanner;
    if (atObject && kind === "object") return this.members((schema as z.ZodObject).shape);
    if (atArray && kind === "array") return this.items(schema as z.ZodArray<z.ZodType>);
    // At depth 0, as the levels around a payload do not count against its limit.
    const text = this.scanner.value(0);
    if (kind === "custom" && !(text === "null" && isNullable(wrapped))) return this.payload(text);
    if (atArray || (atObject && kind !== "record")) return atArray ? [] : {};
    return JSON.parse(text);
  }

  private payload(text: string): RawJson {
    const bytes = Buffer.byteLength(text);
    if (bytes > this.payloadBytes) refuseIfLarger(formatPath(this.path), bytes, this.payloadBytes);
    return new RawJson(text);
  }

  private members(shape: Record<string, z.ZodType>): object {
    const found: Record<string, unknown> = Object.create(null);
    this.scanner.entries(0, () => {
      const key = this.scanner.key();
      const field = Object.hasOwn(shape, key) ? shape[key] : undefined;
      if (!field && ++this.unknownKeys > MOST_UNKNOWN_KEYS) {
        throw invalidRequest([unknownKey(this.path, key, Object.keys(shape))]);
      }
      this.path.push(key);
      found[key] = field ? this.value(field) : this.scanner.value(0);
      this.path.pop();
    });
    return found;
  }

  private items({ element, def }: z.ZodArray<z.ZodType>): unknown[] {
    const most = def.checks?.find((check) => check instanceof z.core.$ZodCheckMaxLength)?._zod.def.maximum ?? Infinity;
    const found: unknown[] = [];
    this.scanner.entries(0, () => {
      if (found.length >= most) throw invalid(formatPath(this.path), `has more items than the limit of ${most}.`);
      this.path.push(found.length);
      found.push(this.value(element));
      this.path.pop();
    });
    return found;
  }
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
