import pino, { type DestinationStream } from "pino";

type LogMethod = (fields: Record<string, unknown>, message: string) => void;

/** Where Hookyard logs. A pino logger fits as it is. */
export interface Logger {
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

/** Past this, lines that nobody reads are dropped. */
const BACKLOG_BYTES = 64 * 1024 * 1024;

/** Standard error, for a server: lines are written together, off the event loop, and flushed at exit. */
export function bufferedStderr(): DestinationStream {
  const destination = pino.destination({ dest: 2, sync: false, maxLength: BACKLOG_BYTES });
  // It copies all that it holds for each line that it is given, so it gets a turn's lines as one.
  let lines = "";
  const handOn = () => {
    if (lines) destination.write(lines);
    lines = "";
  };
  process.prependListener("exit", handOn);
  return {
    write(line) {
      if (!lines) setImmediate(handOn);
      lines += line;
    },
  };
}

/** JSON lines, by default on standard error. */
export function createLogger(level: string, destination: DestinationStream = process.stderr): Logger {
  return pino({ name: "hookyard", level, formatters: { level: (label) => ({ level: label }) } }, destination);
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
