import { randomUUID } from "node:crypto";
import { preciseNow } from "./clock.js";

const STEPS_PER_MS = 0x1000;

let lastMs = 0;
let lastStep = 0;
let prefix = "";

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
  if (ms !== lastMs) {
    const hex = ms.toString(16).padStart(12, "0");
    prefix = `${hex.slice(0, 8)}-${hex.slice(8)}-`;
  }
  lastMs = ms;
  lastStep = step;
  return `${prefix}${(0x7000 + step).toString(16)}${randomUUID().slice(18)}`;
}
