/** Runs a call inside the caller's own transaction. */
import { HookyardError } from "../../core/errors.js";
import type { Call } from "../database.js";
import { perform } from "../operations/index.js";
import { first, IGNORE_CONFLICTS, literal, type Sql, sql } from "../sql.js";
import { sqlState } from "./errors.js";
import { Executor, type Query, tableIn } from "./executor.js";

const OTHER_DATABASE = "the client is connected to another database than this instance's.";

/** Tells this database from any other of Hookyard's, even from a copy of it on the same server. */
export const IDENTITY = "id || current_database() AS identity";

export const refuseTx = (why: string, cause?: unknown) =>
  new HookyardError("invalid_transaction", `tx: ${why}`, { cause });

/** The database's own errors pass through as they are: the caller's code for retrying a transaction looks for them. */
export async function performWithin(tx: unknown, call: Call, schema: string, identity: unknown): Promise<unknown[]> {
  const query = queryOf(tx);
  try {
    // The id first: were the check first, the transaction could end in between, and the id be another's.
    const asked = `SELECT ${IDENTITY}, pg_current_xact_id()::text AS xid FROM ${tableIn(schema)("meta")}`;
    const [found] = (await query(asked, [])).rows;
    if (!found || found.identity !== identity) throw refuseTx(OTHER_DATABASE);
    await query("SAVEPOINT hookyard; RELEASE hookyard", []);
    // The caller's ROLLBACK can come between two statements, as when `Promise.all` fails for another of its calls.
    // The rest would then commit by themselves.
    const alive = `pg_xact_status('${BigInt(String(found.xid))}') <> 'aborted'`;
    // Hints are sent under no name, as this process too must hear of the commit.
    return await new Executor(schema, "", alive).perform(whileAlive(perform(call), alive), query);
  } catch (error) {
    if (sqlState(error) === "25P01") throw refuseTx("the client is not in a transaction. Send BEGIN first.", error);
    if (sqlState(error) === "42P01") throw refuseTx(OTHER_DATABASE, error);
    throw error;
  }
}

function queryOf(tx: unknown): Query {
  const client = tx as { query?: Query } | null;
  if (typeof client?.query !== "function") {
    throw refuseTx("it must be a pg client, or have its query(text, values), because the store is PostgreSQL.");
  }
  if ("totalCount" in client) throw refuseTx("it is a pool. Give the client that runs the transaction.");
  return client.query.bind(client);
}

/** An insert that `alive` has held back looks like a clash of keys, which the operation would try again for ever. */
function* whileAlive<T>(operation: Sql<T>, alive: string): Sql<T> {
  let step = operation.next();
  while (!step.done) {
    const statement = step.value;
    const rows = yield statement;
    const noneInserted = statement.kind === "insert" && statement.onConflict === IGNORE_CONFLICTS && rows.length === 0;
    if (noneInserted && !(yield* first(sql`SELECT 1 AS count WHERE ${literal(alive)}`))) {
      throw refuseTx("the transaction was rolled back before this call had finished. Nothing was stored.");
    }
    step = operation.next(rows);
  }
  return step.value;
}
