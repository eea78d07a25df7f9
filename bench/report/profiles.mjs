import { mkdtempSync, readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const SHOWN = 20;
let folder;

/** Where this run's profiles go. It is left behind, for a viewer such as Chrome's. */
export function profileFolder() {
  folder ??= mkdtempSync(join(tmpdir(), "hookyard-profiles-"));
  return folder;
}

/** Prints the functions with the most self time in each .cpuprofile file. */
export function printProfiles(files) {
  for (const file of files) {
    const times = [...selfTimes(JSON.parse(readFileSync(file, "utf8")))].sort(([, a], [, b]) => b - a);
    const total = times.reduce((sum, [, ms]) => sum + ms, 0);
    const line = ([name, ms]) =>
      `${((100 * ms) / total).toFixed(1).padStart(6)}% ${ms.toFixed(0).padStart(6)} ms  ${name}`;
    console.error([file, ...times.slice(0, SHOWN).map(line), ""].join("\n"));
  }
}

function selfTimes({ nodes, samples, timeDeltas }) {
  const names = new Map(nodes.map(({ id, callFrame }) => [id, nameOf(callFrame)]));
  const times = new Map();
  for (const [index, id] of samples.entries()) {
    const name = names.get(id);
    times.set(name, (times.get(name) ?? 0) + timeDeltas[index] / 1000);
  }
  return times;
}

function nameOf({ functionName, url, lineNumber }) {
  const place = url && ` ${url.replace(/^.*\/(?=(dist|bench|node_modules)\/)/, "")}:${lineNumber + 1}`;
  return `${functionName || "(anonymous)"}${place}`;
}
