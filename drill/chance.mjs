import { createHash } from "node:crypto";

/** A number from 0 up to 1 that depends on its keys alone, so that the order of events cannot change a seeded run. */
export const chance = (...keys) => createHash("sha256").update(keys.join(" ")).digest().readUInt32BE() / 2 ** 32;

export const pick = (choices, ...keys) => choices[Math.floor(chance(...keys) * choices.length)];
