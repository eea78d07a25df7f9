import type Sqlite from "better-sqlite3";
import {
  camelCase,
  Each,
  type Fragment,
  IGNORE_CONFLICTS,
  literal,
  type Row,
  render,
  type Sql,
  type Statement,
  snakeCase,
  sql,
} from "../sql.js";

/** The file may be the application's too, so every name has a prefix. */
export const prefixed = (name: string) => `hookyard_${name}`;

interface Prepared {
  statement: Sqlite.Statement<unknown[], unknown[]>;
  /** Of the rows that it returns, if it returns any. */
  fields?: string[];
}

/** Runs operations on one connection, synchronously. With no round trip to save, it goes row by row. */
export class Executor {
  private readonly prepared = new Map<string, Prepared>();

  constructor(private readonly connection: Sqlite.Database) {}

  perform<T>(operation: Sql<T>): T {
    let step = operation.next();
    while (!step.done) step = operation.next(this.execute(step.value));
    return step.value;
  }

  private execute(statement: Statement): Row[] {
    switch (statement.kind) {
      case "query":
        return this.forEach([{}], statement.query);
      case "each":
        return this.forEach(statement.rows, statement.query);
      case "insert": {
        const { table, rows, onConflict } = statement;
        const fields = Object.keys(table.columns);
        const names = literal(fields.map(snakeCase).join(", "));
        const values = list(fields.map((field) => sql`${new Each(field)}`));
        const changed = this.forEach(
          rows,
          sql`INSERT INTO ${table} AS old (${names}) VALUES (${values}) ${literal(onConflict)}`,
        );
        return onConflict === IGNORE_CONFLICTS ? changed : [];
      }
      case "update": {
        const { table, rows, set, where } = statement;
        const changes = list(set.map((field) => sql`${literal(snakeCase(field))} = ${new Each(field)}`));
        return this.forEach(rows, sql`UPDATE ${table} AS target SET ${changes} WHERE ${where}`);
      }
      case "hint":
        // Other connections see every commit in `data_version`.
        return [];
    }
  }

  /** Returns what the query returns; for one that returns nothing, the given rows that changed something. */
  private forEach(rows: readonly Row[], query: Fragment): Row[] {
    const parameters: unknown[] = [];
    const bind = (value: unknown) => {
      parameters.push(value);
      return "?";
    };
    const { statement, fields } = this.prepare(render(query, { dialect: "sqlite", table: prefixed, bind }));
    const results: Row[] = [];
    for (const row of rows) {
      const values = parameters.map((value) => (value instanceof Each ? row[value.field] : value));
      if (fields) for (const found of statement.all(values)) results.push(named(fields, found));
      else if (statement.run(values).changes > 0) results.push(row);
    }
    return results;
  }

  private prepare(text: string): Prepared {
    let prepared = this.prepared.get(text);
    if (!prepared) {
      const statement = this.connection.prepare<unknown[], unknown[]>(text).safeIntegers(false);
      const fields = statement.reader
        ? statement
            .raw()
            .columns()
            .map(({ name }) => camelCase(name))
        : undefined;
      prepared = { statement, fields };
      this.prepared.set(text, prepared);
    }
    return prepared;
  }
}

const list = (items: Fragment[]) => items.reduce((all, next) => sql`${all}, ${next}`);

function named(fields: string[], values: unknown[]): Row {
  const row: Row = {};
  for (let index = 0; index < fields.length; index++) row[fields[index] as string] = values[index];
  return row;
}
