import type pg from "pg";

/** Without notifications, polling alone must start due work within 100 ms. */
const FALLBACK_POLL_MS = 80;
const RECONNECT_MS = 1000;
const SELF_TEST = "self-test";

/**
 * Turns notifications into hints. Behind a pooler in transaction mode they never arrive, and nothing says so: until
 * a test notification from another connection has come through, a timer gives the hints instead.
 */
export class Listener {
  private client: pg.Client | undefined;
  private fallback: NodeJS.Timeout | undefined;
  private reconnect: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    private readonly options: {
      channel: string;
      /** Hints from this sender are this process's own. */
      self: string;
      createClient(): pg.Client;
      notify(payload: string): Promise<unknown>;
      onHint(): void;
    },
  ) {
    void this.connect();
  }

  async close(): Promise<void> {
    this.closed = true;
    clearInterval(this.fallback);
    clearTimeout(this.reconnect);
    if (this.client) this.drop(this.client);
  }

  private async connect(): Promise<void> {
    const { channel, self, createClient, notify, onHint } = this.options;
    this.fallback ??= setInterval(onHint, FALLBACK_POLL_MS);
    let client: pg.Client;
    try {
      client = createClient();
    } catch {
      // It reads the certificate files that the URL names, and one may be missing for a moment.
      return this.connectLater();
    }
    this.client = client;
    const lost = () => {
      if (this.client !== client) return;
      this.drop(client);
      this.connectLater();
    };
    client.on("error", lost).on("end", lost);
    client.on("notification", ({ payload }) => {
      if (payload === `${SELF_TEST} ${self}`) {
        clearInterval(this.fallback);
        this.fallback = undefined;
      }
      if (payload !== self) onHint();
    });
    try {
      await client.connect();
      if (await isPooled(client)) return this.drop(client);
      await client.query(`LISTEN "${channel}"`);
      await notify(`${SELF_TEST} ${self}`);
    } catch {
      lost();
    }
  }

  private connectLater(): void {
    if (this.closed) return;
    this.fallback ??= setInterval(this.options.onHint, FALLBACK_POLL_MS);
    this.reconnect = setTimeout(() => void this.connect(), RECONNECT_MS);
  }

  /** Does not wait for the server, which may be the one that is gone. */
  private drop(client: pg.Client): void {
    this.client = undefined;
    client.end().catch(() => {});
    client.connection.stream.destroy();
  }
}

/**
 * A pooler makes up the process id that it greets a client with. LISTEN would stay behind on one of its connections,
 * and send notifications to whoever has that next.
 */
async function isPooled(client: pg.Client): Promise<boolean> {
  const { rows } = await client.query("SELECT pg_backend_pid() AS pid");
  return Number(rows[0].pid) !== Reflect.get(client, "processID");
}
