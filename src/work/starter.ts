import type { Lane } from "./lane.js";

/** Between so many starts, answers and commits are heard, and sockets that have come free are used again. */
const STARTS_A_TURN = 64;

/**
 * Starts the items that are in line, lane by lane in turn. It does so at the end of a turn of the event loop,
 * so that the next commit is under way meanwhile.
 */
export class Starter {
  private readonly lanes = new Set<Lane>();
  private scheduled = false;

  /** Call it whenever an item in the lane's line may have become able to start. */
  consider(lane: Lane): void {
    if (!lane.canStart) return;
    this.lanes.add(lane);
    if (!this.scheduled) setImmediate(this.turn);
    this.scheduled = true;
  }

  private readonly turn = (): void => {
    const lanes = [...this.lanes];
    const share = Math.ceil(STARTS_A_TURN / lanes.length);
    this.scheduled = false;
    this.lanes.clear();
    const served = lanes.splice(0, STARTS_A_TURN);
    for (const lane of served) for (let n = 0; n < share && lane.canStart; n++) lane.startNext();
    for (const lane of [...lanes, ...served]) this.consider(lane);
  };
}
