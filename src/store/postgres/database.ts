import { randomUUID } from "node:crypto";
import pg from "pg";
import { HookyardError } from "../../core/errors.js";
import type { Call, Database } from "../database.js";
import { perform } from "../operations/index.js";
import { DEADLOCK, sqlState, storeError } from "./errors.js";
import { Executor, type Query } from "./executor.js";
import { Listener } from "./listener.js";
import { migrate } from "./migrate.js";

const CONNECT_TIMEOUT_MS = 5000;
const QUERY_TIMEOUT_MS = 10_000;
const MIGRATION_TIMEOUT_MS = 60 * 60_000;
const DEADLOCK_TRIES = 4;

/**
 * A queue's tables change faster than their statistics, so the planner is held to the indexes. A process that is paused
 * in mid-transaction loses its locks after 5 s: sooner than a write gives up, which waits in its group and then alone.
 */
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED;
  SET LOCAL lock_timeout = '3s'; SET LOCAL idle_in_transaction_session_timeout = '5s'; SET LOCAL jit = off;
  SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off;
  SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off`;

const refuse = (why: string, cause?: unknown) => new HookyardError("invalid_transaction", `tx: ${why}`, { cause });

/** A connection that breaks also fails its query, and that is where it is reported. */
const ignore = () => {};

export class PostgresDatabase implements Database {
  readonly kind = "postgres";
  private readonly self = randomUUID();
  private readonly executor: Executor;
  private listener: Listener | undefined;

  private constructor(
    private readonly pool: pg.Pool,
    private readonly ownsPool: boolean,
    private readonly schema: string,
  ) {
    this.executor = new Executor(schema, this.self);
    pool.on("error", ignore);
  }

  static async open(target: string | object, schema: string): Promise<PostgresDatabase> {
    const pool = typeof target === "string" ? createPool(target) : (target as pg.Pool);
    const database = new PostgresDatabase(pool, pool !== target, schema);
    try {
      await database.connected((query) => migrate(query, schema, database.executor.table), MIGRATION_TIMEOUT_MS);
      return database;
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  read(call: Call): Promise<unknown[]> {
    return this.connected((query) => this.executor.perform(perform(call), query));
  }

  async write(calls: Call[], tries = DEADLOCK_TRIES): Promise<unknown[][]> {
    try {
      return await this.connected(async (query) => {
        await query(BEGIN, []);
        const outputs = [];
        for (const call of calls) outputs.push(await this.executor.perform(perform(call), query));
        await query("COMMIT", []);
        return outputs;
      });
    } catch (error) {
      const deadlocked = ((error as Error).cause as { code?: string } | undefined)?.code === DEADLOCK;
      if (deadlocked && tries > 1) return this.write(calls, tries - 1);
      throw error;
    }
  }

  /** The database's own errors pass through as they are: the caller's code for retrying a transaction looks for them. */
  async within(tx: unknown, call: Call): Promise<unknown[]> {
    const client = tx as { query?: Query } | null;
    if (typeof client?.query !== "function") {
      throw refuse("it must be a pg client, or have its query(text, values), because the store is PostgreSQL.");
    }
    if ("totalCount" in client) throw refuse("it is a pool. Give the client that runs the transaction.");
    const query = client.query.bind(client);
    try {
      await query("SAVEPOINT hookyard; RELEASE hookyard", []);
      // Sent under no name, as this process too must hear of the commit.
      return await new Executor(this.schema, "").perform(perform(call), query);
    } catch (error) {
      if (sqlState(error) === "25P01") throw refuse("the client is not in a transaction. Send BEGIN first.", error);
      if (sqlState(error) === "42P01")
        throw refuse("the client is connected to another database than Hookyard's.", error);
      throw error;
    }
  }

  withinSync(): never {
    throw refuse("the store is PostgreSQL, whose transactions are asynchronous. Use publish or committed with { tx }.");
  }

  watch(onHint: () => void): void {
    this.listener ??= new Listener({
      channel: this.schema,
      self: this.self,
      // Not from the pool, which may be the application's and have one connection. Its password is not enumerable.
      createClient: () => new pg.Client({ ...this.pool.options, password: this.pool.options?.password }),
      notify: (payload) => this.connected((query) => query("SELECT pg_notify($1, $2)", [this.schema, payload])),
      onHint,
    });
  }

  async scrub(): Promise<void> {
    await this.connected((query) => query(`VACUUM FULL ${this.executor.table("endpoints")}`, []), MIGRATION_TIMEOUT_MS);
  }

  async close(): Promise<void> {
    await this.listener?.close();
    if (this.ownsPool) await this.pool.end();
    else this.pool.off("error", ignore);
  }

  private async connected<T>(work: (query: Query) => Promise<T>, timeoutMs = QUERY_TIMEOUT_MS): Promise<T> {
    const fail = (error: unknown) => Promise.reject(storeError(error));
    const client = await (async () => this.pool.connect())().catch(fail);
    client.on("error", ignore);
    const config = { query_timeout: timeoutMs };
    try {
      const result = await work((text, values) => client.query({ text, values, ...config }).catch(fail));
      client.off("error", ignore);
      client.release();
      return result;
    } catch (error) {
      // Ending the connection rolls back, even when the server no longer answers.
      client.release(true);
      throw error;
    }
  }
}

function createPool(connectionString: string): pg.Pool {
  return new pg.Pool({
    connectionString,
    max: 10,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    fallback_application_name: "hookyard",
  });
}
