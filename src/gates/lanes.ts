/**
 * A message waits in a lane that names its gate and the user's functions that judge it. So a process that has the gate
 * but not those functions leaves it alone, and the built-in `provider` never stands in for the user's own.
 */

/** A gate's name holds no slash. */
export function laneOf(gate: string, functions: readonly string[]): string {
  return functions.length === 0 ? gate : `${gate}/${JSON.stringify(functions.toSorted())}`;
}

export function needsOf(lane: string): { gate: string; functions: string[] } {
  const slash = lane.indexOf("/");
  if (slash < 0) return { gate: lane, functions: [] };
  return { gate: lane.slice(0, slash), functions: JSON.parse(lane.slice(slash + 1)) };
}
