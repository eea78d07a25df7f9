import type { Decision } from "../../api/shapes.js";
import type { Look } from "../../parts/badge.js";

const OUTCOMES: Record<Decision["outcome"], Look> = {
  passed: { label: "Passed", tone: "good", icon: "check" },
  refused: { label: "Refused", tone: "bad", icon: "cross" },
  error: { label: "Error", tone: "warn", icon: "alert" },
};

/** A shadow hook's answer has no colour, as it has no consequence. */
export const lookOf = ({ outcome, shadow }: Decision): Look => ({
  ...OUTCOMES[outcome],
  ...(shadow && { tone: "quiet" }),
});

/** What came of an answer, as a sentence. */
export function effectOf({ effect, outcome, operation, shadow }: Decision): string {
  const [did, would] = {
    none: [`let the ${operation} go on`, `have let the ${operation} go on`],
    changed: ["changed the fields", "have changed the fields"],
    warned: [`let the ${operation} go on with a warning`, "have added a warning"],
    rejected: [`stopped the ${operation}`, `have stopped the ${operation}`],
  }[effect];
  const subject = outcome === "error" || (outcome === "refused" && effect !== "rejected") ? "Its policy" : "It";
  return shadow ? `${subject} would ${would}.` : `${subject} ${did}.`;
}
