/** How `send`, `status` and `replay` find a dev server that runs in the same folder. */
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";

const PATH = ".hookyard/dev.json";

export interface DevServer {
  url: string;
  token: string;
}

export function announceDevServer(server: DevServer): void {
  mkdirSync(dirname(PATH), { recursive: true });
  rmSync(PATH, { force: true });
  writeFileSync(PATH, JSON.stringify({ ...server, pid: process.pid }), { mode: 0o600 });
}

export function withdrawDevServer({ url }: DevServer): void {
  if (findDevServer()?.url === url) rmSync(PATH, { force: true });
}

export function findDevServer(): DevServer | undefined {
  try {
    const { url, token, pid } = JSON.parse(readFileSync(PATH, "utf8"));
    // Signal 0 only asks whether the process lives. One that was killed leaves its file behind.
    process.kill(pid, 0);
    return { url, token };
  } catch {
    return undefined;
  }
}
