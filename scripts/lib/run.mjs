import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** Runs a program to its end, with its output on standard error, and returns whether it succeeded. */
export function run(program, args, { env, ...options } = {}) {
  const settings = { cwd: ROOT, stdio: ["ignore", 2, 2], env: { ...process.env, ...env }, ...options };
  return spawnSync(program, args, settings).status === 0;
}
