import { randomBytes } from "node:crypto";
import { read, write } from "../operation.js";
import { first, run, sql } from "../sql.js";
import { type MetaRow, meta } from "../tables.js";

/** Large enough to need new space, so that a full disk does not pass for a healthy one. */
const PROBE_BYTES = 256 * 1024;

export const upkeepOperations = {
  meta: read(function* (_: undefined) {
    return yield* first<MetaRow>(sql`SELECT version, revision, key_id FROM ${meta}`);
  }),

  probe: write(function* (_: undefined) {
    yield* run(sql`UPDATE ${meta} SET probe = ${randomBytes(PROBE_BYTES)}`);
    yield* run(sql`UPDATE ${meta} SET probe = NULL`);
  }),
};
