/** The thread that holds a connection. better-sqlite3 blocks while it commits, and here that stalls nobody. */
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import type Sqlite from "better-sqlite3";
import { messageOf } from "../../core/errors.js";
import type { Call } from "../database.js";
import { perform } from "../operations/index.js";
import { openReader, openWriter } from "./connection.js";
import { Executor } from "./executor.js";
import { patiently } from "./patience.js";
import { erasing, replacesSecrets, scrub } from "./scrub.js";

export interface ThreadOptions {
  path: string;
  role: "reader" | "writer";
}

export type Command = { do: "read" | "write"; calls: Call[] } | { do: "open" | "watch" | "scrub" | "close" };

/** One answer for each command, in order, with hints in between. */
export type Answer = { outputs: unknown[][] } | { error: { code: string; message: string } } | "hint";

const WATCH_INTERVAL_MS = 50;

const port = parentPort as MessagePort;
const { path, role }: ThreadOptions = workerData;
let opened: { connection: Sqlite.Database; transact: Sqlite.Transaction<(calls: Call[]) => unknown[][]> } | undefined;
let watcher: NodeJS.Timeout | undefined;

function open() {
  if (opened) return opened;
  const connection = role === "writer" ? openWriter(path) : openReader(path);
  const executor = new Executor(connection);
  const transact = connection.transaction((calls: Call[]) => calls.map((call) => executor.perform(perform(call))));
  opened = { connection, transact };
  return opened;
}

function watch(connection: Sqlite.Database): NodeJS.Timeout {
  const version = connection.prepare("PRAGMA data_version").pluck();
  let seen: unknown;
  return setInterval(() => {
    try {
      const previous = seen;
      seen = version.get();
      if (seen !== previous) port.postMessage("hint" satisfies Answer);
    } catch {
      // The next read or write reports what is wrong.
    }
  }, WATCH_INTERVAL_MS);
}

function obey(command: Command): unknown[][] {
  if (command.do === "close") {
    clearInterval(watcher);
    opened?.connection.close();
    return [];
  }
  const { connection, transact } = open();
  if (command.do === "read") return transact.deferred(command.calls);
  if (command.do === "write") {
    const { calls } = command;
    return calls.some(replacesSecrets) ? erasing(connection, transact, calls) : transact.immediate(calls);
  }
  if (command.do === "watch") watcher ??= watch(connection);
  if (command.do === "scrub") return [[scrub(connection)]];
  return [];
}

port.on("message", (command: Command) => {
  try {
    port.postMessage({ outputs: patiently(() => obey(command)) } satisfies Answer);
  } catch (error) {
    const code = String((error as { code?: unknown }).code);
    port.postMessage({ error: { code, message: messageOf(error) } } satisfies Answer);
  }
  if (command.do === "close") port.close();
});
