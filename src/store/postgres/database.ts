import { randomUUID } from "node:crypto";
import type { Call, Database } from "../database.js";
import { perform } from "../operations/index.js";
import { IDENTITY, performWithin, refuseTx } from "./borrowed.js";
import { Connections } from "./connections.js";
import { DEADLOCK } from "./errors.js";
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

  within(tx: unknown, call: Call): Promise<unknown[]> {
    return performWithin(tx, call, this.schema, this.identity);
  }

  withinSync(): never {
    throw refuseTx(
      "the store is PostgreSQL, whose transactions are asynchronous. Use publish or committed with { tx }.",
    );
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

async function identityOf(query: Query, schema: string): Promise<unknown> {
  const { rows } = await query(`SELECT ${IDENTITY} FROM ${tableIn(schema)("meta")}`, []);
  return rows[0]?.identity;
}
