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

/** A user's logger that throws must not stop the work that it reports on. */
export function harmless(logger: Logger): Logger {
  const method =
    (level: keyof Logger): LogMethod =>
    (fields, message) => {
      try {
        logger[level](fields, message);
      } catch {
        // There is nowhere left to report it.
      }
    };
  return { info: method("info"), warn: method("warn"), error: method("error") };
}
