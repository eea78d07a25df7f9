import { sleep, systemClock } from "../core/clock.js";
import { hasCode, messageOf } from "../core/errors.js";
import { traceparentOf } from "../telemetry/tracing.js";
import type { Parts } from "../work/parts.js";
import type { EventInput } from "./input.js";
import type { Checked, Publisher } from "./publisher.js";

const OUTAGE_PAUSE_MS = 200;

type DropReason = "buffer_full" | "invalid" | "closed";

/** Holds events until they are stored, through an outage too. */
export class Emitter {
  private held = 0;
  private droppedCount = 0;
  private pause: Promise<void> | undefined;
  private readonly storing = new Set<Promise<void>>();
  private stopped = false;

  constructor(
    private readonly parts: Parts,
    private readonly publisher: Publisher,
    readonly capacity: number,
  ) {}

  get buffered(): number {
    return this.held;
  }

  get dropped(): number {
    return this.droppedCount;
  }

  emit(input: EventInput): void {
    try {
      if (this.stopped) this.drop("closed", "the instance has been closed.");
      else if (this.held >= this.capacity) this.drop("buffer_full", `the buffer of ${this.capacity} events is full.`);
      else this.hold(this.publisher.check(input));
    } catch (error) {
      this.drop("invalid", messageOf(error));
    }
  }

  /** Takes no more events, and resolves once those held are stored or dropped. */
  async drain(): Promise<void> {
    this.stopped = true;
    await Promise.all(this.storing);
  }

  private hold(checked: Checked): void {
    this.held++;
    const storing = this.store(checked, traceparentOf() ?? undefined).then(() => {
      this.held--;
      this.storing.delete(storing);
    });
    this.storing.add(storing);
  }

  /** The event keeps its id from try to try, so a commit whose answer was lost is not repeated. */
  private async store(checked: Checked, traceparent: string | undefined): Promise<void> {
    for (;;) {
      try {
        await this.publisher.store([checked], { traceparent });
        return;
      } catch (error) {
        const outage = hasCode(error, "store_unavailable");
        if (!outage || this.parts.halted.aborted) return this.drop(outage ? "closed" : "invalid", messageOf(error));
      }
      this.pause ??= sleep(systemClock, OUTAGE_PAUSE_MS, this.parts.halted).then(() => {
        this.pause = undefined;
      });
      await this.pause;
    }
  }

  private drop(reason: DropReason, why: string): void {
    this.droppedCount++;
    this.parts.metrics.dropped.inc({ reason });
    this.parts.logger.warn({ reason }, `An emitted event was dropped: ${why}`);
  }
}
