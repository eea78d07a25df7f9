import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { CamelCasePlugin, Kysely, PostgresDialect } from "kysely";
import { expect, it } from "vitest";
import { ROOT, scratchFolder } from "../support/processes.js";
import { postgres, sqlite } from "../support/stores.js";
import { openReceiver, openYard } from "../support/yards.js";
import { openFile, openPool, runSql } from "./rig.js";

const page = readFileSync(join(ROOT, "docs/outbox.md"), "utf8");

function snippetUnder(heading) {
  const [, source] = new RegExp(`\n## ${heading}\n.*?\`\`\`ts\n(.*?)\`\`\``, "s").exec(page);
  const folder = scratchFolder({ "snippet.ts": source });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  return import(join(folder, "snippet.ts"));
}

const kysely = (plugins) => (database) =>
  new Kysely({ dialect: new PostgresDialect({ pool: openPool(database) }), plugins });

it.each([
  ["pg", postgres, openPool],
  ["Kysely", postgres, kysely([])],
  ["Kysely", postgres, kysely([new CamelCasePlugin()])],
  ["Drizzle", postgres, openPool],
  ["SQLite", sqlite, openFile],
])("the %s snippet commits the event with the order, or neither (%#)", async (heading, store, connect) => {
  const { placeOrder } = await snippetUnder(heading);
  const { database } = await store.create();
  const db = connect(database);
  const { yard: worker, clock } = await openYard({ database });
  // It has not heard of the endpoint, and so reads it through the transaction.
  const { yard } = await openYard({ database, clock, worker: false });
  const receiver = await openReceiver();
  await worker.endpoints.create({ url: receiver.url });

  // An order with no customer fails at the commit, when its event has already been written.
  if (store === sqlite) db.pragma("foreign_keys = ON");
  await runSql(database, "CREATE TABLE customers (id integer PRIMARY KEY)");
  await runSql(database, "CREATE TABLE orders (id integer REFERENCES customers DEFERRABLE INITIALLY DEFERRED)");
  await runSql(database, "INSERT INTO customers VALUES (1)");

  await placeOrder(yard, db, 1);
  await expect(async () => placeOrder(yard, db, 2)).rejects.toThrow(/commit|foreign key/i);
  await clock.advance("5s");
  expect(await runSql(database, "SELECT id FROM orders")).toEqual([{ id: 1 }]);
  expect(receiver.requests.map(({ json }) => json.data)).toEqual([{ id: 1 }]);
});
