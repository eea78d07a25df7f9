import type { Mistake } from "../core/errors.js";

/** More than anyone mends in one go. Wording and locating each of a hundred thousand would take minutes. */
export const MOST_FINDINGS = 100;

const MORE: Mistake = { path: "", message: `Only the first ${MOST_FINDINGS} are listed. Mend them to see the rest.` };

/** The first mistakes or warnings, and a last line if there are more. */
export function capped(findings: readonly Mistake[]): Mistake[] {
  return findings.length > MOST_FINDINGS ? [...findings.slice(0, MOST_FINDINGS), MORE] : [...findings];
}
