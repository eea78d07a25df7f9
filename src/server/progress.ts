import type { Logger } from "../core/logger.js";
import { Answer } from "./answer.js";
import { problemOf } from "./problem.js";

export const LINES_TYPE = "application/x-ndjson";

/**
 * Answers with a line for each step of a long job. A job that fails before its first step is refused as usual;
 * after that, the last line is the problem. The job goes on if the client goes away.
 */
export function withProgress(
  job: (onProgress: (count: number) => void) => Promise<{ count: number }>,
  logger: Logger,
): Promise<Answer> {
  return new Promise((resolve, reject) => {
    let lines: ReadableStreamDefaultController<Uint8Array> | undefined;
    let begun = false;
    const stream = new ReadableStream<Uint8Array>({
      start(controller) {
        lines = controller;
      },
      cancel() {
        lines = undefined;
      },
    });
    const write = (line: object) => {
      begun = true;
      lines?.enqueue(Buffer.from(`${JSON.stringify(line)}\n`));
      resolve(new Answer(202, { "content-type": LINES_TYPE, "cache-control": "no-store" }, stream));
    };
    job((count) => write({ count }))
      .then(
        ({ count }) => write({ count, done: true }),
        (error) => (begun ? write(problemOf(error, logger)) : reject(error)),
      )
      .finally(() => lines?.close());
  });
}
