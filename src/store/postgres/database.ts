import { randomUUID } from "node:crypto";
import { HookyardError } from "../../core/errors.js";
import type { Call, Database } from "../database.js";
import { perform } from "../operations/index.js";
import { Connections } from "./connections.js";
import { DEADLOCK, sqlState } from "./errors.js";
import { Executor, type Query, tableIn } from "./executor.js";
import { Listener } from "./listener.js";
import { migrate } from "./migrate.js";
import { scrub } from "./scrub.js";

const MIGRATION_TIMEOUT_MS = 60 * 60_000;
const DEADLOCK_TRIES = 4;

/**
 * A queue's tables change faster than their statistics, so the planner is held to the indexes. A process that is paused
 * in mid-transaction loses its locks after 5 s: sooner than a write gives up, which waits in its group and then again.
 * A commit is flushed whatever the database's default, and a stricter default is kept.
 */
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED;
  SET LOCAL lock_timeout = '3s'; SET LOCAL idle_in_transaction_session_timeout = '5s'; SET LOCAL jit = off;
  SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off;
  SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off;
  SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'`;

const OTHER_DATABASE = "the client is connected to another database than this instance's.";

const refuse = (why: string, cause?: unknown) => new HookyardError("invalid_transaction", `tx: ${why}`, { cause });

export class PostgresDatabase implements Database {
  readonly kind = "postgres";
  private readonly self = randomUUID();
  private readonly executor: Executor;
  private listener: Listener | undefined;

  private constructor(
    private readonly connections: Connections,
    private readonly schema: string,
    private readonly identity: unknown,
  ) {
    this.executor = new Executor(schema, this.self);
  }

  static async open(target: string | object, schema: string): Promise<PostgresDatabase> {
    const connections = new Connections(target);
    try {
      await connections.use((query) => migrate(query, schema), MIGRATION_TIMEOUT_MS);
      return new PostgresDatabase(connections, schema, await connections.use((query) => identityOf(query, schema)));
    } catch (error) {
      await connections.close();
      throw error;
    }
  }

  read(call: Call): Promise<unknown[]> {
    return this.connections.use((query) => this.executor.perform(perform(call), query));
  }

  async write(calls: Call[], tries = DEADLOCK_TRIES): Promise<unknown[][]> {
    try {
      return await this.connections.use(async (query) => {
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
      if ((await identityOf(query, this.schema)) !== this.identity) throw refuse(OTHER_DATABASE);
      // Sent under no name, as this process too must hear of the commit.
      return await new Executor(this.schema, "").perform(perform(call), query);
    } catch (error) {
      if (sqlState(error) === "25P01") throw refuse("the client is not in a transaction. Send BEGIN first.", error);
      if (sqlState(error) === "42P01") throw refuse(OTHER_DATABASE, error);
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
      createClient: () => this.connections.separateClient(),
      notify: (payload) => this.connections.use((query) => query("SELECT pg_notify($1, $2)", [this.schema, payload])),
      onHint,
    });
  }

  scrub(): Promise<string | undefined> {
    return scrub(this.connections, this.schema);
  }

  async close(): Promise<void> {
    await this.listener?.close();
    await this.connections.close();
  }
}

/** Tells this database from any other of Hookyard's, even from a copy of it on the same server. */
async function identityOf(query: Query, schema: string): Promise<unknown> {
  const { rows } = await query(`SELECT id || current_database() AS identity FROM ${tableIn(schema)("meta")}`, []);
  return rows[0]?.identity;
}
