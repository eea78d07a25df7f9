import { median } from "../harness/figures.mjs";

/**
 * Holds a target against the medians of one run. Its `value` is null, and it is neither met nor missed, when a trial
 * that it needs failed or was left out.
 */
export function judge({ title, value: compute, atLeast, atMost, under, aim, unit }, rows) {
  const medianOf = (row, heading) => median(row?.samples[heading] ?? []);
  const rowOf = (id) => rows.find((row) => row.id === id);
  const value = compute({
    of: (id, heading) => medianOf(rowOf(id), heading),
    allOf: (id) => Object.values(rowOf(id)?.samples ?? {}).map(median),
    ofPeers: (heading) => (rows.some(isPeer) ? rows.filter(isPeer).map((row) => medianOf(row, heading)) : [Number.NaN]),
  });
  const bounds = [
    ["at least", atLeast, value >= atLeast],
    ["at most", atMost, value <= atMost],
    ["under", under, value < under],
  ];
  const [words, bound, isMet] = bounds.find(([, given]) => given !== undefined);
  const goal = `${words} ${bound}${unit}${aim ? `; aim ${aim}${unit}` : ""}`;
  if (!Number.isFinite(value)) return { title, goal, unit, value: null, verdict: "not measured" };
  return { title, goal, unit, value, verdict: isMet ? "met" : "missed" };
}

const isPeer = ({ peer }) => peer;
