import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ROOT, run } from "./run.mjs";

const CACHE = join(ROOT, "node_modules/.cache");
const LOCK = join(CACHE, "hookyard-build.lock");

/** `stamp` is a file among the output whose time is set to when the last good build began. */
export const LIBRARY = {
  sources: ["src", "tsconfig.json"],
  stamp: "dist/.tsbuildinfo",
  command: ["node_modules/typescript/bin/tsc", "--noCheck"],
};

export const CONSOLE = {
  // Of the rest of src/, it takes only types.
  sources: ["console", "src/json/scan.ts"],
  stamp: "dist/console/index.html",
  command: ["node_modules/vite/bin/vite.js", "build", "console", "--logLevel", "warn"],
};

/** Builds a part unless it is newer than its sources, and returns whether that went well. Runs take turns. */
export async function build({ sources, stamp, command }) {
  const stampPath = join(ROOT, stamp);
  const changed = Math.max(...sources.map((source) => lastChange(join(ROOT, source))));
  const isFresh = () => lastChange(stampPath) >= changed;
  while (!isFresh()) {
    if (!takeLock()) {
      await sleep(100);
      continue;
    }
    try {
      const began = new Date();
      const succeeded = run(process.execPath, command);
      const builtAt = succeeded ? began : new Date(0);
      if (existsSync(stampPath)) utimesSync(stampPath, builtAt, builtAt);
      return succeeded;
    } finally {
      rmSync(LOCK, { force: true });
    }
  }
  return true;
}

/** Removes what was compiled from sources that are gone, so that it is not packed. */
export function removeOrphans() {
  for (const file of readdirSync(join(ROOT, "dist"), { recursive: true })) {
    const source = file.replace(/\.(d\.ts|js)$/, ".ts");
    const isOrphan = source !== file && !file.startsWith("console") && !existsSync(join(ROOT, "src", source));
    if (isOrphan) rmSync(join(ROOT, "dist", file), { force: true });
  }
}

function lastChange(path) {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.mtimeMs ?? 0;
  const inside = readdirSync(path).filter((name) => name !== "node_modules");
  return Math.max(stats.mtimeMs, ...inside.map((name) => lastChange(join(path, name))));
}

function takeLock() {
  mkdirSync(CACHE, { recursive: true });
  try {
    writeFileSync(LOCK, String(process.pid), { flag: "wx" });
    return true;
  } catch (error) {
    if (error.code !== "EEXIST") throw error;
    if (isAbandoned()) rmSync(LOCK, { force: true });
    return false;
  }
}

/** A build that was interrupted leaves its lock behind. */
function isAbandoned() {
  if (Date.now() - lastChange(LOCK) > 5 * 60_000) return existsSync(LOCK);
  try {
    // Signal 0 only asks whether the process exists.
    process.kill(Number(readFileSync(LOCK, "utf8")) || process.pid, 0);
    return false;
  } catch (error) {
    return error.code === "ESRCH";
  }
}
