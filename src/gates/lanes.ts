/**
 * A message waits in a lane that names its gate, and says what judges it. So a process that has the gate but no hooks
 * for it, or not the user's functions, leaves it alone: the built-in `provider` never stands in for the user's own.
 */

export interface LaneNeeds {
  gate: string;
  /** Whether a hook of the user's, of any type, may have a say. */
  hooked: boolean;
  /** The user's functions among those hooks. */
  functions: readonly string[];
}

/** A gate's name holds no slash. */
export function laneOf({ gate, hooked, functions }: LaneNeeds): string {
  return hooked ? `${gate}/${JSON.stringify(functions.toSorted())}` : gate;
}

export function needsOf(lane: string): LaneNeeds {
  const slash = lane.indexOf("/");
  if (slash < 0) return { gate: lane, hooked: false, functions: [] };
  return { gate: lane.slice(0, slash), hooked: true, functions: JSON.parse(lane.slice(slash + 1)) };
}
