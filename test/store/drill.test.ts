import { describe, expect, it, onTestFinished } from "vitest";
import { audit } from "../../drill/audit.mjs";
import { Ledger } from "../../drill/ledger.mjs";
import { startNode } from "../support/processes.js";

function drill(...args) {
  const { exited, kill } = startNode(["drill/main.mjs", "--seed", "1", ...args]);
  // Gently, so that it takes its servers with it.
  onTestFinished(async () => void (await kill("SIGTERM")));
  return exited;
}

describe.each([
  { name: "PostgreSQL", flags: [] },
  { name: "SQLite", flags: ["--sqlite"] },
])("the fault drill on $name", { timeout: 300_000 }, ({ flags }) => {
  it("accounts for every item after each kind of fault", async () => {
    const { code, stdout, stderr } = await drill(...flags, "--items", "1200", "--faults", "6");
    expect(code, stdout + stderr).toBe(0);
    expect(stdout).toContain("Events acknowledged: 600\nMessages acknowledged: 300\nTriggers acknowledged: 300\n");
    expect(stdout).toContain("Fault 6");
  });

  it("sees no duplicate without faults", async () => {
    const { code, stdout, stderr } = await drill(...flags, "--items", "1000", "--faults", "0");
    expect(code, stdout + stderr).toBe(0);
    expect(stdout).toContain("Duplicates: 0");
  });

  it("says so when the store is sabotaged", async () => {
    const { code, stdout, stderr } = await drill(...flags, "--items", "1000", "--faults", "0", "--sabotage");
    for (const finding of ["Lost", "Verdicts changed", "In two live batches", "Duplicates"]) {
      expect(stdout, stderr).toMatch(new RegExp(`^${finding}: [1-9]`, "m"));
    }
    expect(stdout).toContain("The drill FAILED");
    expect(code).toBe(1);
  });
});

describe("the drill's audit of two batches with one message", () => {
  const batch = (askedAt, gotAt, acknowledgedAt?) => ({
    messages: ["m"],
    leaseMs: 100,
    askedAt,
    gotAt,
    acknowledgedAt,
  });

  it.each([
    ["the second comes within the first's lease", batch(0, 5), batch(90, 99), 1],
    ["the second comes after that lease", batch(0, 5), batch(100, 105, 110), 0],
    ["the second may have come after that lease", batch(0, 5), batch(90, 105, 110), 0],
    ["the second comes after the first was acknowledged", batch(0, 5, 10), batch(500, 505), 1],
    ["both are acknowledged", batch(0, 5, 600), batch(500, 505, 510), 1],
  ])("%s", (_, first, second, findings) => {
    const ledger = Object.assign(new Ledger(), { batches: [first, second] });
    expect(audit(ledger, { duplicatesAllowed: true }).findings["In two live batches"]).toHaveLength(findings);
  });
});
