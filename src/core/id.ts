import { randomFillSync } from "node:crypto";
import { preciseNow } from "./clock.js";

const STEPS_PER_MS = 0x1000;
const DIGITS = Buffer.from("0123456789abcdef");

/** Written digit by digit, and read as one string. One that is joined from pieces costs twenty times the memory. */
const text = Buffer.from("00000000-0000-7000-8000-000000000000");
const random = new Uint16Array(4096);
let used = random.length;
let lastMs = 0;
let lastStep = 0;

/**
 * A version 7 UUID with the time to a fraction of a millisecond (RFC 9562, method 3).
 * Ids sort by age, so they append to an index and serve as cursors.
 */
export function newId(): string {
  const now = preciseNow();
  let ms = Math.floor(now);
  let step = Math.floor((now - ms) * STEPS_PER_MS);
  if (ms < lastMs || (ms === lastMs && step <= lastStep)) {
    step = (lastStep + 1) % STEPS_PER_MS;
    ms = step === 0 ? lastMs + 1 : lastMs;
  }
  lastMs = ms;
  lastStep = step;
  write(0, ms / 2 ** 32);
  write(4, ms / 2 ** 16);
  write(9, ms);
  write(14, 0x7000 | step);
  write(19, 0x8000 | (randomWord() >> 2));
  for (let at = 24; at < text.length; at += 4) write(at, randomWord());
  return text.toString("latin1");
}

/** The low 16 bits, as four digits. */
function write(at: number, word: number): void {
  for (let digit = 0; digit < 4; digit++) text[at + digit] = DIGITS[(word >> (12 - 4 * digit)) & 0xf] as number;
}

function randomWord(): number {
  if (used === random.length) {
    randomFillSync(random);
    used = 0;
  }
  return random[used++] as number;
}
