/** How one endpoint, trigger or gate takes its work. */
export interface LaneRules {
  /** Most items under way in this process. */
  concurrency: number;
  /** The longest that one item can take. */
  timeoutMs: number;
  /** Whether the lane starts small, and must earn its concurrency by succeeding. */
  earned: boolean;
}

const FIRST_WINDOW = 8;
const SMALLEST_ASK = 2;

/** Items under way in all lanes, past which a lane starts no more. The last slots are kept for those that answer. */
const CEILINGS = { failing: 1024, untried: 1536, healthy: 2048 };

/** What this process knows of one lane's work, and how much of it it may have under way. */
export class Lane {
  /** When its next work is due, as far as is known. */
  dueAt = Infinity;
  /** The last survey that began before `dueAt` was learned: its answer is older news. */
  knownSince = 0;
  inFlight = 0;
  /**
   * How many items to claim next. Slots are held while a claim runs: asking for all of them would keep publishers
   * from handing off, and what they stored instead would need another claim, for ever.
   */
  ask = SMALLEST_ASK;
  private window = FIRST_WINDOW;
  private standing: keyof typeof CEILINGS = "untried";

  constructor(readonly name: string) {}

  room(rules: LaneRules, inFlightInAll: number): number {
    const limit = rules.earned ? Math.min(this.window, rules.concurrency) : rules.concurrency;
    return Math.min(limit - this.inFlight, CEILINGS[rules.earned ? this.standing : "healthy"] - inFlightInAll);
  }

  claimed(asked: number, got: number): void {
    this.ask = got < asked ? Math.max(SMALLEST_ASK, got + 1) : Math.min(this.ask * 4, CEILINGS.healthy);
  }

  record(succeeded: boolean): void {
    this.standing = succeeded ? "healthy" : "failing";
    this.window = succeeded ? Math.min(this.window + 1, CEILINGS.healthy) : 1;
  }
}
