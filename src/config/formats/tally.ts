import { Unreadable } from "../decode.js";

/** Room for 10,000 endpoints of six settings each, and little enough to parse in a heap of 256 MB. */
const MOST_VALUES = 150_000;
/** Commas, comments and line ends cost a parser memory too. */
const MOST_TOKENS = 500_000;

/** Counts a file's tokens ahead of its parser, whose tree takes hundreds of times the bytes of the text. */
export class Tally {
  private values = 0;
  private tokens = 0;

  /** Keys, scalars, lists and mappings are values. Throws `Unreadable`. */
  add(isValue: boolean): void {
    if (isValue && ++this.values > MOST_VALUES) throw tooMany(MOST_VALUES, "keys and values");
    if (++this.tokens > MOST_TOKENS) throw tooMany(MOST_TOKENS, "words, marks and line ends");
  }
}

function tooMany(most: number, what: string): Unreadable {
  return new Unreadable(`has more than the limit of ${most.toLocaleString("en")} ${what}. Split it.`);
}
