/**
 * Each process keeps the endpoints in memory, and says which revision it has whenever it acts on them.
 * The same transaction tells it of anything newer, so no process acts on an endpoint that had already changed.
 */
import { first, run, type Sql, sql } from "../sql.js";
import { type EndpointRow, endpoints, type MetaRow, meta } from "../tables.js";

export interface Routed {
  /** The revision of the endpoints that this was routed by, or null to take it as it is. */
  revision: number | null;
}

/** Nothing was written: take in these changes, and route again. */
export interface Stale {
  stale: EndpointRow[];
}

export function* changesSince(revision: number): Sql<EndpointRow[]> {
  return yield* run<EndpointRow>(sql`SELECT * FROM ${endpoints} WHERE revision > ${revision} ORDER BY revision`);
}

/** Its lock lasts until the commit, so revisions become visible in order. Lock endpoints' rows before this. */
export function* nextRevision(): Sql<Pick<MetaRow, "revision" | "keyId">> {
  const row = yield* first<MetaRow>(sql`UPDATE ${meta} SET revision = revision + 1 RETURNING revision, key_id`);
  if (!row) throw new Error("The meta table has lost its row.");
  return row;
}

/** Runs the inputs that are up to date, and answers the others with what they missed. */
export function* whereCurrent<Input extends Routed, Output>(
  inputs: Input[],
  act: (current: Input[]) => Sql<Output[]>,
): Sql<(Output | Stale)[]> {
  const oldest = inputs.reduce((least, { revision }) => Math.min(least, revision ?? least), Infinity);
  const stale = oldest === Infinity ? [] : yield* changesSince(oldest);
  const latest = stale.at(-1)?.revision;
  if (latest === undefined) return yield* act(inputs);

  const isCurrent = ({ revision }: Input) => revision === null || revision >= latest;
  const outputs = yield* act(inputs.filter(isCurrent));
  let next = 0;
  return inputs.map((input) => (isCurrent(input) ? (outputs[next++] as Output) : { stale }));
}
