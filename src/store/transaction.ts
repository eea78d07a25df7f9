/** A `pg` client that is inside a transaction, or anything with its `query`. */
export interface PostgresTransaction {
  query(text: string, values: unknown[]): PromiseLike<{ rows: unknown[] }>;
}

/** A better-sqlite3 `Database` that is open on Hookyard's file. */
export interface SqliteTransaction {
  readonly inTransaction: boolean;
}
