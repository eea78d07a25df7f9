import { z } from "zod";
import { notFound } from "../core/errors.js";
import { count, textId, textIdProblem } from "./fields.js";

/** Newest first. `next` is the cursor for the page after this one, or null on the last. */
export interface Page<Item> {
  data: Item[];
  next: string | null;
}

/** The fields that every list's query has. */
export const pageFields = {
  limit: count(1, 250).default(50).describe("Most items on the page."),
  cursor: textId.optional().describe("The `next` of the page before."),
};

export const pageSchema = <Item extends z.ZodType>(item: Item) =>
  z.object({ data: z.array(item), next: z.string().nullable() });

/** A time in a result, as `2027-03-02T09:15:00.120Z`. */
export const time = z.string().meta({ format: "date-time" });

/** Reads one row more than the page holds, to learn whether another page follows. */
export async function pageOf<Query extends { limit: number }, Row, Item>(
  query: Query,
  list: (query: Query) => Promise<Row[]>,
  cursorOf: (row: Row) => string,
  itemOf: (row: Row) => Item,
): Promise<Page<Item>> {
  const rows = await list({ ...query, limit: query.limit + 1 });
  const last = rows.length > query.limit ? rows[query.limit - 1] : undefined;
  return { data: rows.slice(0, query.limit).map(itemOf), next: last ? cursorOf(last) : null };
}

/** The row with this id, or `not_found`. What could not be an id never reaches the database. */
export async function found<Row>(what: string, id: string, get: (id: string) => Promise<Row | undefined>) {
  const row = textIdProblem(id) ? undefined : await get(id);
  if (row === undefined) throw notFound(what, id);
  return row;
}
