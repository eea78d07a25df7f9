// Another program on the same SQLite file, which keeps taking the write lock.
import { setTimeout as sleep } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { answerCalls } from "../harness/calls.mjs";

async function hold(database, { holdMs, freeMs }) {
  for (;;) {
    database.exec("BEGIN IMMEDIATE");
    await sleep(holdMs);
    database.exec("COMMIT");
    await sleep(freeMs);
  }
}

answerCalls({
  // Not awaited: it goes on until the process is ended, and a failure ends the process.
  start: ({ path, ...rhythm }) => void hold(new Sqlite(path), rhythm),
  confirmRunning: () => true,
});
