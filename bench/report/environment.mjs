import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { arch, availableParallelism, cpus, totalmem, type } from "node:os";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { postgresVersion } from "../../scripts/lib/postgres.mjs";
import { ROOT } from "../../scripts/lib/run.mjs";
import { findTool } from "../../scripts/lib/tools.mjs";
import { PEER_VERSIONS } from "../harness/install-peers.mjs";
import { flushMs } from "../stores/flush-time.mjs";
import { formatNumber } from "./tables.mjs";

const versionOf = (folder) => JSON.parse(readFileSync(join(ROOT, folder, "package.json"), "utf8")).version;

/** The hardware, the versions and the flags that the figures depend on. */
export function describeEnvironment({ scale, profile }, withPeers) {
  const memory = `${formatNumber(totalmem() / 2 ** 30)} GiB`;
  return {
    Date: new Date().toISOString().slice(0, 10),
    Machine: `${availableParallelism()} cores of ${cpus()[0]?.model}, ${memory}, ${type()} ${arch()}`,
    Disk: `${formatNumber(flushMs())} ms to append 4 KiB and flush it (median)`,
    "Node.js": process.versions.node,
    Hookyard: versionOf("."),
    undici: versionOf("node_modules/undici"),
    SQLite: new Sqlite(":memory:").prepare("SELECT sqlite_version()").pluck().get(),
    PostgreSQL: postgresVersion(),
    ...(withPeers && { Redis: redisVersion(), ...PEER_VERSIONS }),
    ...(scale !== 1 && { Scale: `${scale} times the sizes that the titles name` }),
    ...(profile && { Profiler: "on, which slows Hookyard alone" }),
  };
}

function redisVersion() {
  return execFileSync(findTool("redis-server"), ["--version"], { encoding: "utf8" }).match(/v=(\S+)/)[1];
}
