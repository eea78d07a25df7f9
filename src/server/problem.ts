import { STATUS_CODES } from "node:http";
import { z } from "zod";
import { ERROR_STATUS, type ErrorCode, HookyardError, messageOf } from "../core/errors.js";
import type { Logger } from "../core/logger.js";
import { HookRejection } from "../lifecycle/rejection.js";
import { Answer } from "./answer.js";

export const PROBLEM_TYPE = "application/problem+json";

export const problemView = z.object({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  code: z.enum(Object.keys(ERROR_STATUS) as ErrorCode[]).describe("Stable: tell problems apart by this."),
  detail: z.string().describe("What is wrong and how to fix it, for people."),
  errors: z
    .array(z.object({ path: z.string(), message: z.string() }))
    .optional()
    .describe("For bad input: each field at fault."),
  hook: z.string().optional().describe("The lifecycle hook that refused, or could not be asked."),
});

export type Problem = z.output<typeof problemView>;

const HEADERS: Record<number, Record<string, string>> = {
  401: { "www-authenticate": 'Bearer realm="hookyard"' },
  415: { "accept-encoding": "gzip, deflate, br" },
  503: { "retry-after": "1" },
};

/** Anything that was thrown, as an RFC 9457 problem. A fault of Hookyard's own is logged, and not told. */
export function problemOf(error: unknown, logger: Logger): Problem {
  if (!(error instanceof HookyardError)) {
    logger.error({ stack: (error as Error | undefined)?.stack }, `A request failed: ${messageOf(error)}`);
    return problemOf(new HookyardError("internal_error", "Something went wrong. The server's log has more."), logger);
  }
  const { code, message: detail, mistakes } = error;
  const { status, hook } = error instanceof HookRejection ? error : { status: ERROR_STATUS[code], hook: undefined };
  const errors = mistakes.length > 0 ? mistakes.map(({ path, message }) => ({ path, message })) : undefined;
  return { type: "about:blank", title: STATUS_CODES[status] ?? code, status, code, detail, errors, hook };
}

export function refusal(problem: Problem, headers?: Record<string, string>): Answer {
  return Answer.json(problem.status, problem, { "content-type": PROBLEM_TYPE, ...HEADERS[problem.status], ...headers });
}
