import { Socket } from "node:net";
import pg from "pg";
import { withDeadline } from "../../core/deadline.js";
import { invalidConfig } from "../../core/errors.js";
import { storeError } from "./errors.js";
import type { Query } from "./executor.js";

const QUERY_TIMEOUT_MS = 10_000;
const GOODBYE_MS = 1000;

/** Without probes, a connection to a machine that has vanished looks healthy for hours. */
const WATCHFUL = { connectionTimeoutMillis: 5000, keepAlive: true, keepAliveInitialDelayMillis: 10_000 };

/** A connection that breaks also fails its query, and that is where it is reported. */
const ignore = () => {};

/** Hookyard's own pool, or the application's. Nothing here waits for ever on a server that has stopped answering. */
export class Connections {
  private readonly pool: pg.Pool;
  /** Those of Hookyard's own pool. Undefined for the application's, which is never closed. */
  private readonly sockets: Set<Socket> | undefined;

  constructor(target: string | object) {
    if (typeof target === "string") {
      this.sockets = new Set();
      this.pool = createPool(target, this.sockets);
    } else {
      this.pool = target as pg.Pool;
    }
    this.pool.on("error", ignore);
  }

  async use<T>(work: (query: Query) => Promise<T>, timeoutMs = QUERY_TIMEOUT_MS): Promise<T> {
    const fail = (error: unknown) => Promise.reject(storeError(error));
    const client = await this.borrow().catch(fail);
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

  /** A client outside the pool, which may be the application's and have one connection. */
  separateClient(): pg.Client {
    const { options } = this.pool;
    // The password is not enumerable.
    return new pg.Client({ ...options, ...WATCHFUL, password: options?.password });
  }

  async close(): Promise<void> {
    if (!this.sockets) return void this.pool.off("error", ignore);
    await withDeadline(GOODBYE_MS, [], () => this.pool.end());
    for (const socket of this.sockets) socket.destroy();
  }

  /** By default, an application's pool waits for a connection without end. */
  private borrow(): Promise<pg.PoolClient> {
    return new Promise((resolve, reject) => {
      let late = false;
      const giveUp = () => {
        late = true;
        reject(new Error(`the pool gave no connection within ${QUERY_TIMEOUT_MS / 1000} s.`));
      };
      const timer = setTimeout(giveUp, QUERY_TIMEOUT_MS).unref();
      // Not the promise: a server that is stopping sends its error with its greeting, before that could be awaited.
      this.pool.connect((error, client) => {
        clearTimeout(timer);
        if (!client) reject(error);
        else if (late) client.release();
        else resolve(client.on("error", ignore));
      });
    });
  }
}

function createPool(connectionString: string, sockets: Set<Socket>): pg.Pool {
  vetUrl(connectionString);
  const stream = () => {
    const socket = new Socket();
    sockets.add(socket);
    return socket.once("close", () => sockets.delete(socket));
  };
  return new pg.Pool({ connectionString, max: 10, fallback_application_name: "hookyard", stream, ...WATCHFUL });
}

/** A password with a bare `/`, `?` or `#` ends early, and its pieces would be dialled and shown as host and port. */
function vetUrl(url: string): void {
  const cutShort = /^\w+:\/\/[^/?#]*([/#][^?]*|\?[^=]*)@/.test(url);
  // `pg` lets the host be left out, for a Unix socket.
  if (!cutShort && URL.canParse(url.replace("@/", "@localhost/"))) return;
  const message =
    "is not a URL like postgres://user:password@host:5432/name. Percent-encode any / ? # or @ in the password.";
  throw invalidConfig([{ path: "database", message }]);
}
