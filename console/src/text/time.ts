const UNITS = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["min", 60_000],
  ["s", 1000],
] as const;

const format = (options: Intl.DateTimeFormatOptions) => {
  const formatter = new Intl.DateTimeFormat(undefined, { hourCycle: "h23", ...options });
  return (at: string | number) => formatter.format(new Date(at));
};

const SECONDS = { hour: "2-digit", minute: "2-digit", second: "2-digit" } as const;

export const hourAndMinute = format({ hour: "2-digit", minute: "2-digit" });
export const day = format({ month: "short", day: "numeric" });
export const fullTime = format({ year: "numeric", month: "short", day: "numeric", ...SECONDS, timeZoneName: "short" });
const timeOfDay = format(SECONDS);

/** With the day, unless that is today. */
export function shortTime(at: string): string {
  const isToday = new Date(at).toDateString() === new Date().toDateString();
  return isToday ? timeOfDay(at) : `${day(at)}, ${hourAndMinute(at)}`;
}

/** A second or more, in its largest unit: "4 min". */
export function span(ms: number): string {
  const [unit, size] = UNITS.find(([, size]) => ms >= size) ?? UNITS[3];
  return `${Math.round(ms / size)} ${unit}`;
}

/** "4 min ago", "in 2 h". */
export function relativeTime(at: string, now: number): string {
  const ahead = Date.parse(at) - now;
  if (Math.abs(ahead) < 1000) return "just now";
  return ahead > 0 ? `in ${span(ahead)}` : `${span(-ahead)} ago`;
}

/** "85 ms", "1.25 s". */
export function elapsed(ms: number): string {
  return ms < 1000 ? `${Math.round(ms)} ms` : `${Number((ms / 1000).toPrecision(3))} s`;
}
