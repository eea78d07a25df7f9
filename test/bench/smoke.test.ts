import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { writeDocs } from "../../bench/report/docs.mjs";
import { ROOT, scratchFolder, startNode } from "../support/processes.js";

it("measures Hookyard with no peers, and puts the results on the page", { timeout: 180_000 }, async () => {
  const folder = scratchFolder();
  const read = (name) => readFileSync(join(folder, name), "utf8");
  const flags = ["--only", "throughput,backlog", "--no-peers", "--scale", "0.001", "--rounds", "1"];
  const args = ["bench/main.mjs", ...flags, "--json", join(folder, "results.json")];
  const { code, stderr } = await startNode(args).exited;
  expect(code, stderr).toBe(0);

  const results = JSON.parse(read("results.json"));
  const rows = results.cases.flatMap(({ rows }) => rows);
  expect(rows.map(({ id }) => id)).toEqual(["limit", "sqlite", "postgres", "server", "small", "large"]);
  for (const { samples } of rows) expect(samples["deliveries/s"][0]).toBeGreaterThan(0);
  const judged = results.cases[0].targets.filter(({ verdict }) => verdict !== "not measured");
  expect(judged.map(({ title }) => title)).toEqual(["Library on SQLite, of the limit"]);

  copyFileSync(join(ROOT, "docs/performance.md"), join(folder, "performance.md"));
  writeDocs(results, folder);
  expect(read("performance.md")).toMatch(/\| Scale +\| 0\.001 times/);
  expect(read("performance.svg")).toContain(">Hookyard on SQLite</text>");
});
