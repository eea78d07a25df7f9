import type { Logger } from "../core/logger.js";
import { Unavailable } from "./database.js";

const PROBE_INTERVAL_MS = 200;

/** Once the database has failed, refuses calls at once rather than let each wait, and probes until it is back. */
export class OutageGuard {
  private outage: Unavailable | undefined;
  private timer: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(
    private readonly probe: () => Promise<unknown>,
    private readonly onRecovery: () => void,
    private readonly logger: Logger,
  ) {}

  get current(): Unavailable | undefined {
    return this.outage;
  }

  async guard<T>(access: "read" | "write", call: () => Promise<T>): Promise<T> {
    if (this.outage && (access === "write" || this.outage.extent === "all")) throw this.outage;
    try {
      return await call();
    } catch (error) {
      if (error instanceof Unavailable && error.extent !== "call" && !this.outage && !this.stopped) {
        this.outage = error;
        this.logger.error({ code: error.code }, error.message);
        void this.check();
      }
      throw error;
    }
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  private async check(): Promise<void> {
    try {
      await this.probe();
    } catch (error) {
      if (error instanceof Unavailable && error.extent !== "call") this.outage = error;
      if (!this.stopped) this.timer = setTimeout(() => void this.check(), PROBE_INTERVAL_MS);
      return;
    }
    this.outage = undefined;
    this.logger.warn({}, "The database is available again.");
    if (!this.stopped) this.onRecovery();
  }
}
