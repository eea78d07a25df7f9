import type { TestProject } from "vitest/node";
import { build, LIBRARY } from "../../scripts/lib/build.mjs";
import { startPostgres } from "../../scripts/lib/postgres.mjs";

declare module "vitest" {
  interface ProvidedContext {
    /** A PostgreSQL server for the whole run, on which tests may create databases. */
    postgresUrl: string;
  }
}

/** Worker threads and child processes run from dist/. A syntax error is printed, and fails the tests that meet it. */
const buildLibrary = async () => void (await build(LIBRARY));

export default async function setup(project: TestProject) {
  await buildLibrary();
  project.onTestsRerun(buildLibrary);

  const given = process.env.HOOKYARD_TEST_DATABASE;
  const server = given ? { url: given, stop: async () => {} } : await startPostgres();
  project.provide("postgresUrl", server.url);
  return server.stop;
}
