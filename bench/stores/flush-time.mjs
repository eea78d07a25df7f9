import { closeSync, fsyncSync, mkdtempSync, openSync, rmSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { median, now } from "../harness/figures.mjs";

/** What one small durable write costs on the disk that holds the stores. Every contestant's figures depend on it. */
export function flushMs() {
  const folder = mkdtempSync(join(tmpdir(), "hookyard-bench-"));
  const file = openSync(join(folder, "probe"), "a");
  try {
    const durations = Array.from({ length: 50 }, () => {
      const began = now();
      writeSync(file, Buffer.alloc(4096, 1));
      fsyncSync(file);
      return now() - began;
    });
    return median(durations);
  } finally {
    closeSync(file);
    rmSync(folder, { recursive: true });
  }
}
