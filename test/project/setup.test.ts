import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import pg from "pg";
import { expect, it, onTestFinished } from "vitest";
import { CONSOLE } from "../../scripts/lib/build.mjs";
import { postgresVersion, startPostgres } from "../../scripts/lib/postgres.mjs";
import { postgresFolders } from "../../scripts/lib/tools.mjs";
import { ROOT, scratchFolder, startScript } from "../support/processes.js";

const read = (file) => readFileSync(join(ROOT, file), "utf8");

it("builds the console again when any file that it bundles changes", () => {
  const own = readdirSync(join(ROOT, "console/src"), { recursive: true }).filter((file) => /\.tsx?$/.test(file));
  const bundled = new Set(own.map((file) => join("console/src", file)));
  for (const file of bundled) {
    for (const [, path] of read(file).matchAll(/^(?:import|export)(?! type)[^";]*from "(\..+?)\.js";/gm)) {
      const target = join(dirname(file), `${path}.ts`);
      if (target.startsWith("src/")) bundled.add(target);
    }
  }
  expect(bundled.size).toBeGreaterThan(own.length);
  expect([...bundled].filter((file) => !CONSOLE.sources.some((source) => file.startsWith(source)))).toEqual([]);
});

it("names the programs that an ordinary user must install", async () => {
  const source = `import { installTools } from "./scripts/lib/install-tools.mjs";
    process.getuid = () => 1000;
    installTools(["curl", "python3"]);`;
  const { stderr } = await startScript(source, { env: { PATH: "" } }).exited;
  expect(stderr).toBe("Some tests will fail without curl, python3. On Debian: sudo apt-get install curl python3\n");
});

it("takes the newest of Debian's PostgreSQL versions", () => {
  const root = scratchFolder();
  expect(postgresFolders(root)).toEqual([]);
  const bin = (version) => join(root, "usr/lib/postgresql", version, "bin");
  for (const version of ["15", "9.6", "17"]) mkdirSync(bin(version), { recursive: true });
  expect(postgresFolders(root)).toEqual([bin("17"), bin("15"), bin("9.6")]);
});

it("reports the version of the PostgreSQL that it starts", async () => {
  const server = await startPostgres();
  onTestFinished(server.stop);
  const client = new pg.Client(server.url);
  await client.connect();
  const { rows } = await client.query("SHOW server_version");
  await client.end();
  expect(rows[0].server_version.split(" ")[0]).toBe(postgresVersion());
});
