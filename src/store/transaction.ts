import { HookyardError } from "../core/errors.js";

/** A `pg` client that is inside a transaction, or anything with its `query`. */
export interface PostgresTransaction {
  query(text: string, values: unknown[]): PromiseLike<{ rows: unknown[] }>;
}

/** A better-sqlite3 `Database` that is open on Hookyard's file. */
export interface SqliteTransaction {
  readonly inTransaction: boolean;
}

/** The `tx` of a call's options. One that is given in another way would be ignored, and the write not rolled back. */
export function txOf(options: { tx?: unknown } | undefined): unknown {
  if (typeof options !== "object" || options === null) return undefined;
  if (Object.keys(options).every((key) => key === "tx") && !("query" in options)) return options.tx;
  throw new HookyardError("invalid_transaction", "tx: give the transaction as { tx }, with no other option.");
}
