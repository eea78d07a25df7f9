import type { Budget } from "./budget.js";

/** Building a formatter takes as long as thousands of operators, and so does learning that a zone is unknown. */
const STEPS_PER_ZONE = 3000;
const STEPS_PER_LOOKUP = 200;
const LONGEST_NAME = 64;
const KEPT_ZONES = 100;

const OFFSET = /GMT(?:([+-])(\d\d):(\d\d)(?::(\d\d))?)?$/;

type Formatter = Intl.DateTimeFormat | undefined;

const kept = new Map<string, Formatter>();
/** Each budget pays for a zone once, kept or not, so that an answer never depends on what ran before. */
const paidFor = new WeakMap<Budget, Map<string, Formatter>>();

/** The instant whose date and time in UTC are those of `time` in the zone. Undefined when there is no such zone. */
export function wallClock(time: unknown, zone: unknown, budget: Budget): Date | undefined {
  budget.spend(STEPS_PER_LOOKUP);
  if (!(time instanceof Date) || Number.isNaN(time.getTime())) return undefined;
  if (typeof zone !== "string" || zone.length > LONGEST_NAME) return undefined;
  const paid = paidFor.get(budget) ?? new Map<string, Formatter>();
  if (!paid.has(zone)) {
    budget.spend(STEPS_PER_ZONE);
    paidFor.set(budget, paid.set(zone, formatterOf(zone)));
  }
  const offset = OFFSET.exec(paid.get(zone)?.format(time) ?? "");
  if (!offset) return undefined;
  const [, sign, hours = 0, minutes = 0, seconds = 0] = offset;
  const ms = ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000;
  return new Date(time.getTime() + (sign === "-" ? -ms : ms));
}

function formatterOf(timeZone: string): Formatter {
  if (kept.has(timeZone)) return kept.get(timeZone);
  if (kept.size >= KEPT_ZONES) kept.clear();
  try {
    kept.set(timeZone, new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" }));
  } catch {
    kept.set(timeZone, undefined);
  }
  return kept.get(timeZone);
}
