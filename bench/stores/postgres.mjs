import pg from "pg";
import { startPostgres } from "../../scripts/lib/postgres.mjs";

/** One server that flushes every commit, for all contestants alike. It starts when it is first needed. */
export class Postgres {
  #scope;
  #server;
  #databases = 0;

  constructor(scope) {
    this.#scope = scope;
  }

  /** The URL of a new database, which is dropped when `scope` ends. */
  async createDatabase(scope) {
    if (!this.#server) {
      this.#server = await startPostgres({ durable: true });
      this.#scope.defer(this.#server.stop);
    }
    const name = `trial_${++this.#databases}`;
    // After a checkpoint, no trial pays for the writes of the one before.
    await this.#run(`CREATE DATABASE ${name}`, "CHECKPOINT");
    scope.defer(() => this.#run(`DROP DATABASE ${name} WITH (FORCE)`));
    return new URL(name, this.#server.url).href;
  }

  async #run(...statements) {
    const client = new pg.Client(this.#server.url);
    await client.connect();
    try {
      for (const statement of statements) await client.query(statement);
    } finally {
      await client.end();
    }
  }
}
