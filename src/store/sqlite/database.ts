import { realpathSync } from "node:fs";
import { resolve } from "node:path";
import type Sqlite from "better-sqlite3";
import { HookyardError } from "../../core/errors.js";
import type { Call, Database } from "../database.js";
import { perform } from "../operations/index.js";
import { MEMORY } from "./connection.js";
import { loadDriver } from "./driver.js";
import { Executor } from "./executor.js";
import { Thread } from "./thread.js";

const refuse = (why: string) => new HookyardError("invalid_transaction", `tx: ${why}`);

export class SqliteDatabase implements Database {
  readonly kind = "sqlite";
  private readonly writer: Thread;
  /** Its own thread, so that a slow listing holds up no commit, and another process's lock no read. */
  private readonly reader: Thread;
  private readonly borrowed = new WeakMap<Sqlite.Database, Sqlite.Transaction<(call: Call) => unknown[]>>();

  private constructor(
    private readonly path: string,
    private readonly driver: typeof Sqlite,
  ) {
    this.writer = new Thread({ path, role: "writer" });
    this.reader = path === MEMORY ? this.writer : new Thread({ path, role: "reader" });
  }

  static async open(path: string): Promise<SqliteDatabase> {
    const database = new SqliteDatabase(path === MEMORY ? path : resolve(path), loadDriver());
    try {
      await database.writer.send({ do: "open" });
      return database;
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  async read(call: Call): Promise<unknown[]> {
    return (await this.reader.send({ do: "read", calls: [call] }))[0] ?? [];
  }

  write(calls: Call[]): Promise<unknown[][]> {
    return this.writer.send({ do: "write", calls });
  }

  async within(): Promise<never> {
    throw refuse("the store is SQLite, whose transactions are synchronous. Use publishSync or committedSync.");
  }

  withinSync(tx: unknown, call: Call): unknown[] {
    const connection = tx as Sqlite.Database;
    let transact = this.borrowed.get(connection);
    if (!transact || !connection.open) {
      this.vet(tx);
      const executor = new Executor(connection);
      transact = connection.transaction((inner: Call) => executor.perform(perform(inner)));
      this.borrowed.set(connection, transact);
    }
    // Inside the caller's transaction, this is a savepoint.
    return transact.immediate(call);
  }

  watch(onHint: () => void): void {
    if (this.path === MEMORY || this.writer.onHint) return;
    this.writer.onHint = onHint;
    // Without hints, polling still finds everything.
    this.writer.send({ do: "watch" }).catch(() => {});
  }

  async scrub(): Promise<string | undefined> {
    return (await this.writer.send({ do: "scrub" }))[0]?.[0] as string | undefined;
  }

  async close(): Promise<void> {
    // The writer last: the last connection to close folds the log into the file.
    await this.reader.close();
    await this.writer.close();
  }

  private vet(tx: unknown): void {
    if (!(tx instanceof this.driver)) {
      throw refuse(
        typeof (tx as Partial<Sqlite.Database> | undefined)?.pragma === "function"
          ? "it comes from another copy of better-sqlite3. Two copies in one process ignore each other's locks, and " +
              "lose rows. Install one copy (npm dedupe)."
          : "it must be a better-sqlite3 Database, because the store is SQLite.",
      );
    }
    if (!tx.open) throw refuse("the connection is closed.");
    if (tx.readonly) throw refuse("the connection is read-only.");
    if (this.path === MEMORY || tx.memory) {
      throw refuse('a ":memory:" database cannot be shared. Give Hookyard and the application the same file.');
    }
    const file = (tx.pragma("database_list") as { file: string }[])[0]?.file ?? tx.name;
    if (realpathSync(file) !== realpathSync(this.path)) {
      throw refuse(`it is a connection to another file, ${file}. Hookyard's database is ${this.path}.`);
    }
  }
}
