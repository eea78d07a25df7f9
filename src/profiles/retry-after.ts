import { parseInstant } from "../core/instant.js";

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const MONTH = `(?<month>${MONTHS.join("|")})`;
const TIME = String.raw`(?<time>\d\d:\d\d:\d\d)`;

/** RFC 9110, section 5.6.7: IMF-fixdate and RFC 850's form, then asctime's. All are in UTC. */
const HTTP_DATES = [
  new RegExp(String.raw`^[a-z]{3,9}, (?<day>\d\d?)[ -]${MONTH}[ -](?<year>\d\d|\d{4}) ${TIME} (?:GMT|UTC)$`, "i"),
  new RegExp(String.raw`^[a-z]{3} ${MONTH} {1,2}(?<day>\d\d?) ${TIME} (?<year>\d{4})$`, "i"),
];

/** The milliseconds from `now` that a `Retry-After` header asks for, or undefined if it cannot be read. */
export function parseRetryAfter(header: string, now: number): number | undefined {
  const text = header.trim();
  if (/^\d+$/.test(text)) return Number(text) * 1000;
  const {
    day = "",
    month = "",
    year = "",
    time,
  } = HTTP_DATES.map((form) => form.exec(text)).find(Boolean)?.groups ?? {};
  const date = [fullYear(year, now), MONTHS.indexOf(month.toLowerCase()) + 1, day];
  const instant = parseInstant(`${date.map((part) => String(part).padStart(2, "0")).join("-")}T${time}Z`);
  return instant === undefined ? undefined : instant - now;
}

/** Two digits mean the latest such year that is at most 50 years ahead. */
function fullYear(digits: string, now: number): number {
  if (digits.length > 2) return Number(digits);
  const latest = new Date(now).getUTCFullYear() + 50;
  return latest - ((latest - Number(digits)) % 100);
}
