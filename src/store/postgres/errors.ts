import { HookyardError, messageOf } from "../../core/errors.js";
import { Unavailable } from "../database.js";

export const DEADLOCK = "40P01";

/** Connection, authorisation, unknown database, shutdown, too many connections or none allowed, idle for too long. */
const UNREACHABLE = /^(08|28|3D|57P|53300|55000|25P03)/;
/** Out of space or memory, an I/O error, a read-only standby. */
const UNWRITABLE = /^(53|58|25006)/;
/** A lock or a statement that took too long, or a deadlock. */
const CONTENDED = /^(55P03|57014|40)/;

/** The server's code for an error, if the server sent it. */
export function sqlState(error: unknown): string | undefined {
  return error instanceof Error && "severity" in error && "code" in error ? String(error.code) : undefined;
}

/** The driver's words for these say little to an operator. */
function plainly(message: string): string {
  if (message.includes("client password must be")) return "the server asks for a password, and none was given.";
  return message === "Query read timeout" ? "it did not answer in time." : message;
}

/** Tells an outage from a fault of the call. The server's details are left out, as they may quote a row. */
export function storeError(error: unknown): HookyardError {
  const state = sqlState(error);
  const reason = state ? `${messageOf(error)} (SQLSTATE ${state})` : plainly(messageOf(error));
  const cause = Object.assign(new Error(messageOf(error)), { code: state ?? (error as { code?: unknown }).code });
  if (!state || UNREACHABLE.test(state)) return new Unavailable("all", reason, cause);
  if (UNWRITABLE.test(state)) return new Unavailable("writes", reason, cause);
  if (CONTENDED.test(state)) return new Unavailable("call", reason, cause);
  // No retry mends a missing right, so it must show as an outage until the right is granted.
  if (state === "42501") return new Unavailable("writes", `${reason}. Grant the role what it lacks.`, cause);
  return new HookyardError("internal_error", `The database refused a statement: ${reason}`, { cause });
}
