/** The work that one evaluation may do. A step is about one operator applied once. */
const MOST_STEPS = 250_000;
const CHARACTERS_PER_STEP = 16;

/** Counts work, not time, so that a condition gives the same answer on every machine. */
export class Budget {
  private left = MOST_STEPS;

  /** Throws when the work is too much. Call it before the work wherever the cost is known. */
  spend(steps: number): void {
    this.left -= steps;
    if (this.left < 0) throw new RangeError("The condition takes too much work.");
  }

  /** Pays for reading or writing this much text. */
  spendOnText(length: number): void {
    this.spend(length / CHARACTERS_PER_STEP);
  }
}
