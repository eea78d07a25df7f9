import { pino } from "pino";

type LogMethod = (fields: Record<string, unknown>, message: string) => void;

/** Where Hookyard logs. A pino logger fits as it is. */
export interface Logger {
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

/** JSON lines on standard error. */
export function createLogger(level: string): Logger {
  return pino({ name: "hookyard", level, formatters: { level: (label) => ({ level: label }) } }, process.stderr);
}
