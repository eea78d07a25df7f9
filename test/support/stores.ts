import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { afterAll, inject } from "vitest";

export interface TestStore {
  name: "SQLite" | "PostgreSQL";
  /** The options for a new, empty store, which is removed after the file's tests. */
  create(): Promise<{ database: string }>;
}

const folders: string[] = [];
const databases: string[] = [];

async function administer(statement: string) {
  const client = new pg.Client(inject("postgresUrl"));
  await client.connect();
  await client.query(statement).finally(() => client.end());
}

export const sqlite: TestStore = {
  name: "SQLite",
  async create() {
    const folder = mkdtempSync(join(tmpdir(), "hookyard-test-"));
    folders.push(folder);
    return { database: join(folder, "hookyard.db") };
  },
};

export const postgres: TestStore = {
  name: "PostgreSQL",
  async create() {
    const name = `hookyard_test_${randomUUID().replaceAll("-", "")}`;
    await administer(`CREATE DATABASE ${name}`);
    databases.push(name);
    const url = new URL(inject("postgresUrl"));
    url.pathname = name;
    return { database: url.href };
  },
};

/** For `describe.each(stores)("on $name", ({ create }) => …)`. */
export const stores = [sqlite, postgres];

// Registered on import, so it runs after the file's own hooks have closed what they opened.
afterAll(async () => {
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
  for (const name of databases.splice(0)) await administer(`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`);
});
