import { setTimeout as sleep } from "node:timers/promises";

/** The items in turn, round and round. */
export const nth = <Item>(items: readonly [Item, ...Item[]], turn: number): Item =>
  items[turn % items.length] ?? items[0];

export const between = (least: number, most: number) => Math.round(least + Math.random() * (most - least));

interface Pace {
  everyMs: number;
  /** How many turns come with no pause, so that the console has something to show from the start. */
  atOnce: number;
  stop: Promise<void>;
}

/** Takes turns at a pace that swells and ebbs over some minutes. */
export async function repeat({ everyMs, atOnce, stop }: Pace, act: (turn: number) => Promise<unknown>): Promise<void> {
  const stopping = new AbortController();
  const { signal } = stopping;
  void stop.then(() => stopping.abort());
  for (let turn = 0; !signal.aborted; turn++) {
    await act(turn);
    const tide = 1 + 0.35 * Math.sin(Date.now() / 100_000);
    if (turn >= atOnce) await sleep(between(everyMs / 2, everyMs * 1.5) * tide, undefined, { signal }).catch(() => {});
  }
}
