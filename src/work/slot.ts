import type { Clock } from "../core/clock.js";
import type { Lane } from "./lane.js";

/** Longer than the timeout, so that a slow success is recorded before anyone claims it again. */
export const LEASE_MARGIN_MS = 8000;
/** What must be left of that margin for work to start. */
const LEAST_MARGIN_MS = 2000;

/** Room for one item, and the lease to hold it by. */
export class Slot {
  private state: "held" | "running" | "free" = "held";

  constructor(
    readonly lane: Lane,
    readonly lease: number,
    readonly until: number,
    private readonly clock: Clock,
    private readonly onFree?: (lane: Lane) => void,
  ) {}

  begin(): void {
    this.state = "running";
  }

  /** Whether work that takes this long would still be recorded within the lease. If not, hand it back. */
  covers(timeoutMs: number): boolean {
    return this.clock.now() + timeoutMs + LEAST_MARGIN_MS <= this.until;
  }

  free(): void {
    const { state } = this;
    if (state === "free") return;
    this.state = "free";
    if (state === "running") this.lane.leave();
    this.onFree?.(this.lane);
  }
}
