import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

/** The Debian package of each program that the tests or the benchmark run. */
export const DEBIAN_PACKAGES = {
  chromium: "chromium",
  curl: "curl",
  pgbouncer: "pgbouncer",
  promtool: "prometheus",
  python3: "python3",
  "redis-server": "redis-server",
};

/** Where set-up unpacks those packages for a user who may not install them. */
export const UNPACKED = fileURLToPath(new URL("../../node_modules/.cache/hookyard-tools", import.meta.url));

const OTHER_NAMES = { chromium: ["chromium-browser", "google-chrome"] };

/** The program's path, or undefined. An ordinary user's PATH leaves out sbin, where PgBouncer is. */
export function locateTool(name) {
  const folders = [...(process.env.PATH ?? "").split(delimiter).filter(Boolean), "/usr/sbin", join(UNPACKED, "bin")];
  const names = [name, ...(OTHER_NAMES[name] ?? [])];
  return names.flatMap((file) => folders.map((folder) => join(folder, file))).find(isExecutable);
}

/**
 * The program's path. Throws, with what to install, when it is missing.
 * @param {keyof typeof DEBIAN_PACKAGES} name
 * @returns {string}
 */
export function findTool(name) {
  const path = locateTool(name);
  if (path) return path;
  throw new Error(`${name} is not installed. On Debian: sudo apt-get install ${DEBIAN_PACKAGES[name]}`);
}

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
