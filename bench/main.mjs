import { readFileSync, writeFileSync } from "node:fs";
import { CASES } from "./cases/index.mjs";
import { readFlags } from "./harness/flags.mjs";
import { installPeers } from "./harness/install-peers.mjs";
import { runCase } from "./harness/run-case.mjs";
import { Scope, useRealDisk } from "./harness/scope.mjs";
import { writeDocs } from "./report/docs.mjs";
import { describeEnvironment } from "./report/environment.mjs";
import { caseSection, environmentTable, targetTable } from "./report/tables.mjs";
import { Postgres } from "./stores/postgres.mjs";

const flags = readFlags(CASES.map(({ name }) => name));
// Exiting, unlike dying of a signal, ends the child processes and removes the stores.
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(130));

try {
  if (flags.writeDocs) writeDocs(JSON.parse(readFileSync(flags.writeDocs, "utf8")));
  else await measure(CASES.filter(({ name }) => flags.only?.includes(name) ?? true));
} catch (error) {
  console.error(error.message);
  process.exit(1);
}

async function measure(cases) {
  const withPeers = flags.peers && cases.some(({ trials }) => trials.some(({ peer }) => peer));
  if (withPeers) installPeers();
  useRealDisk();
  const results = { environment: describeEnvironment(flags, withPeers), cases: [] };
  console.log(`${environmentTable(results)}\n`);

  await Scope.during(async (scope) => {
    const postgres = new Postgres(scope);
    for (const definition of cases) {
      const result = await runCase(definition, { ...flags, postgres });
      results.cases.push(result);
      console.log(`${caseSection(result)}\n`);
      // After each case, so that a run which is cut short keeps what it has measured.
      if (flags.json) writeFileSync(flags.json, `${JSON.stringify(results, null, 2)}\n`);
    }
  });

  console.log(`### Targets\n\n${targetTable(results)}`);
  const failures = results.cases.flatMap(({ name, failures }) => failures.map((failure) => `${name}: ${failure}`));
  if (failures.length > 0) throw new Error(`\nThese trials failed:\n${failures.join("\n")}`);
}
