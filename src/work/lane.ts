/** How one endpoint, trigger or gate takes its work. */
export interface LaneRules {
  /** Most items under way in this process. */
  concurrency: number;
  /** The longest that one item can take. */
  timeoutMs: number;
  /** Whether the lane starts small, and must earn its concurrency by succeeding. */
  earned: boolean;
  /** Whether an item may be claimed a moment before it can start. Not where the store counts each start. */
  readAhead: boolean;
}

const FIRST_WINDOW = 8;
const SMALLEST_ASK = 2;
const KEPT_FOR_BACKLOG = 16;

/** While items succeed within this time, one that is claimed ahead is about to start. */
const QUICK_MS = 500;

/** Slots held in all lanes, past which a lane gets no more. The last slots are kept for those that answer. */
const CEILINGS = { failing: 1024, untried: 1792, healthy: 2048 };

/** Past this, a lane gets only its first few slots. So busy lanes that all begin to hang leave room for the others. */
const CROWDED = 1536;
const FIRST_FEW = 2;

/** What this process knows of one lane's work, and how much of it it may have under way. */
export class Lane {
  /** When its next work is due, as far as is known. */
  dueAt = Infinity;
  /** The last survey that began before `dueAt` was learned: its answer is older news. */
  knownSince = 0;
  /** Slots for items that are being claimed, in line, or running. */
  held = 0;
  /**
   * How many items to claim next. Slots are held while a claim runs: asking for all of them would keep publishers
   * from handing off, and what they stored instead would need another claim, for ever.
   */
  ask = SMALLEST_ASK;
  private running = 0;
  private readonly line: (() => void)[] = [];
  private rules: LaneRules | undefined;
  private released = false;
  private window = FIRST_WINDOW;
  private standing: keyof typeof CEILINGS = "untried";
  private quick = false;

  constructor(readonly name: string) {}

  /** A quick lane holds a second round of items. Else its receiver would sit idle during each commit. */
  room(rules: LaneRules, heldInAll: number): number {
    this.rules = rules;
    const rounds = rules.readAhead && this.quick ? 2 : 1;
    const share = Math.max(CROWDED - heldInAll, FIRST_FEW - this.held);
    return Math.min(
      rounds * this.limit - this.held,
      share,
      CEILINGS[rules.earned ? this.standing : "healthy"] - heldInAll,
    );
  }

  /** Whether a new item may take a slot. Older work that is due is left some, but a hand-off costs less than a claim. */
  canSpare(rules: LaneRules, heldInAll: number, now: number): boolean {
    return this.room(rules, heldInAll) > (this.dueAt <= now ? Math.min(this.ask, KEPT_FOR_BACKLOG) : 0);
  }

  get canStart(): boolean {
    return this.line.length > 0 && this.running < this.limit;
  }

  enter(start: () => void): void {
    this.line.push(start);
  }

  startNext(): void {
    this.running++;
    this.line.shift()?.();
  }

  leave(): void {
    this.running--;
  }

  /** From now on nothing waits in line, so that all of it can be handed back at once. */
  release(): void {
    this.released = true;
  }

  claimed(asked: number, got: number): void {
    this.ask = got < asked ? Math.max(SMALLEST_ASK, got + 1) : Math.min(this.ask * 4, CEILINGS.healthy);
  }

  record(succeeded: boolean, durationMs: number): void {
    this.standing = succeeded ? "healthy" : "failing";
    this.window = succeeded ? Math.min(this.window + 1, CEILINGS.healthy) : 1;
    this.quick = succeeded && durationMs < QUICK_MS;
  }

  private get limit(): number {
    const { rules } = this;
    if (!rules || this.released) return Infinity;
    return rules.earned ? Math.min(this.window, rules.concurrency) : rules.concurrency;
  }
}
