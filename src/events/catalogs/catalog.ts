import { z } from "zod";

/** Known event types, by name. A schema only checks: the data is sent as it was published. */
export type Catalog = Record<string, { description: string; schema: z.ZodType; example: object }>;

/** A number too large for a double arrives as a bigint. JSON Schema knows no such difference. */
function numeric(type: "integer" | "number", fits: (value: unknown) => boolean): z.ZodType {
  return z
    .unknown()
    .refine((value) => typeof value === "bigint" || fits(value), `must be ${type === "integer" ? "an" : "a"} ${type}`)
    .nonoptional("is required")
    .meta({ type });
}

export const integer = numeric("integer", Number.isInteger);
export const number = numeric("number", Number.isFinite);
