import { createRequire } from "node:module";
import type Sqlite from "better-sqlite3";
import { HookyardError, messageOf } from "../../core/errors.js";

/** Loads the application's own copy of better-sqlite3: two copies in a process ignore each other's locks. */
export function loadDriver(): typeof Sqlite {
  try {
    const driver: typeof Sqlite = createRequire(import.meta.url)("better-sqlite3");
    // The native binding loads with the first database.
    new driver(":memory:").close();
    return driver;
  } catch (cause) {
    const fix = messageOf(cause).startsWith("Cannot find module 'better-sqlite3'")
      ? "it is not installed. Run: npm install better-sqlite3@12"
      : "its native binding is missing, or was built for another Node.js. A package manager may have blocked its " +
        "install script: allow that script (pnpm: pnpm approve-builds), then run: npm rebuild better-sqlite3";
    throw new HookyardError("store_unavailable", `SQLite needs the package better-sqlite3, and ${fix}`, { cause });
  }
}
