import type { Database } from "./database.js";

/** Opens and migrates the database. A driver is loaded only when it is used. */
export async function openDatabase(database: string | object, schema: string): Promise<Database> {
  if (typeof database === "string" && !/^postgres(ql)?:\/\//i.test(database)) {
    return (await import("./sqlite/database.js")).SqliteDatabase.open(database);
  }
  return (await import("./postgres/database.js")).PostgresDatabase.open(database, schema);
}
