import { State, useValue } from "../shell/state.js";
import { fullTime, relativeTime, shortTime } from "../text/time.js";

const second = new State(0);
setInterval(() => second.set(second.value + 1), 1000);

export function Time({ at, full }: { at: string; full?: boolean }) {
  return (
    <time dateTime={at} title={at}>
      {full ? fullTime(at) : shortTime(at)}
    </time>
  );
}

/** Keeps counting by itself. A time that is `due` never reads as past. */
export function RelativeTime({ at, due }: { at: string; due?: boolean }) {
  useValue(second);
  const now = Date.now();
  return (
    <time dateTime={at} title={fullTime(at)}>
      {due && Date.parse(at) < now + 1000 ? "now" : relativeTime(at, now)}
    </time>
  );
}
