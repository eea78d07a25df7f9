import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { scratchFolder } from "./processes.js";
import { findTool, freePort } from "./tools.js";

/** PgBouncer in transaction mode before a database, with fewer connections than one instance opens. */
export async function startPgBouncer(database) {
  const url = new URL(database);
  const port = await freePort();
  const folder = scratchFolder({
    "users.txt": `"${url.username}" "${decodeURIComponent(url.password)}"\n`,
    "pgbouncer.ini": `[databases]
* = host=${url.hostname} port=${url.port || 5432}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users.txt
pool_mode = transaction
default_pool_size = 3
server_round_robin = 1
`,
  });
  // It will not run as root, and the user that it becomes must be able to read its files.
  chmodSync(folder, 0o755);
  const user = process.getuid?.() === 0 ? ["--user", "nobody"] : [];
  const child = spawn(findTool("pgbouncer"), [...user, join(folder, "pgbouncer.ini")], { cwd: folder });
  const exited = once(child, "close");
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await exited;
  });
  let log = "";
  child.stderr.on("data", (text) => {
    log += text;
  });
  await expect.poll(() => log).toContain("process up");
  url.host = `127.0.0.1:${port}`;
  return { database: url.href, log: () => log };
}
