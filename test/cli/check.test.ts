import { readdirSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { runCli, scratchFolder } from "../support/processes.js";

const CONFIG = `
database: postgres://app:planted-password@127.0.0.1:1/app
server: { port: 1000 }
endpoints:
  billing: { url: "https://billing.example/in?key=planted-key", profile: acdp, secret: "\${BILLING}" }
`;

describe("check", () => {
  it("prints this folder's config as understood, with secrets masked and no database touched", async () => {
    const options = {
      cwd: scratchFolder({ "hookyard.yaml": CONFIG }),
      env: { BILLING: "planted-secret", HOOKYARD_PORT: "2000" },
    };
    const [plain, json] = await Promise.all([runCli(["check"], options), runCli(["check", "--json"], options)]);
    expect([plain.code, json.code, json.stderr]).toEqual([0, 0, ""]);
    expect(JSON.parse(json.stdout)).toMatchObject({
      server: { port: 2000 },
      endpoints: { billing: { secret: "***" } },
    });
    expect(parse(plain.stdout)).toEqual(JSON.parse(json.stdout));
    expect(json.stdout).not.toContain("planted");
    expect(readdirSync(options.cwd)).toEqual(["hookyard.yaml"]);
  });

  it.each(["hookyard.yaml.txt", "Hookyard.YML", "hookyard.jsonc"])("finds %s, and only that", async (name) => {
    const cwd = scratchFolder({ [name]: '{ "retention": "1d" }', "hookyard.db": "", "hookyard.yaml.bak": "" });
    expect(JSON.parse((await runCli(["check", "--json"], { cwd })).stdout).retention).toBe("1d");
  });

  it("refuses to choose between two default files", async () => {
    const cwd = scratchFolder({ "hookyard.yaml": "retention: 1d", "hookyard.json": '{ "worker": false }' });
    const stderr = expect.stringMatching(/hookyard\.json and hookyard\.yaml.*--config/);
    expect(await runCli(["check"], { cwd })).toMatchObject({ code: 2, stderr });
  });

  it("reports the mistakes of all files together, on standard error", async () => {
    const cwd = scratchFolder({ "a.yaml": CONFIG, "b.toml": "retention = 30\nemitBufer = 5\n" });
    const { code, stdout, stderr } = await runCli(["check", "--config", "a.yaml", "--config", "b.toml"], { cwd });
    expect([code, stdout]).toEqual([2, ""]);
    expect(stderr).toMatch(/a\.yaml: endpoints\.billing\.secret: .*BILLING/);
    expect(stderr).toMatch(/b\.toml: retention: .*unit/);
    expect(stderr).toMatch(/b\.toml: emitBufer: .*emitBuffer/);
  });
});
