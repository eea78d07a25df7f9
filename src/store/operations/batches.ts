import { read, write } from "../operation.js";
import { first, forUpdate, hint, insert, oneOf, run, type Sql, skipLocked, sql } from "../sql.js";
import { type BatchRow, batches, type MessageRow, messages } from "../tables.js";

const LARGEST_BATCH_BYTES = 16 * 1024 * 1024;

export interface BatchRef {
  gate: string;
  id: string;
}

/** `superseded`: its lease ran out, and some of its messages have left in another batch. */
export type BatchChange = "done" | "unknown" | "superseded";

export const batchOperations = {
  /** How many messages are ready, counted up to `size`, and when a batch is next due. */
  peek: read(function* ({
    gate,
    size,
    maxWaitMs,
    now,
  }: {
    gate: string;
    size: number;
    maxWaitMs: number;
    now: number;
  }) {
    const ready = sql`FROM ${messages} WHERE gate = ${gate} AND ready_at IS NOT NULL`;
    const rows = yield* run<Pick<MessageRow, "offers"> & { readyAt: number }>(
      sql`SELECT ready_at, offers ${ready} AND ready_at <= ${now} ORDER BY id LIMIT ${size}`,
    );
    const count = rows.length;
    // A message that comes back has waited for its batch to fill once already.
    const dueAt = Math.min(...rows.map(({ readyAt, offers }) => (offers > 0 ? readyAt : readyAt + maxWaitMs)));
    if (count === size || dueAt <= now) return { count, dueAt: now };
    const next = yield* first<{ readyAt: number | null }>(
      sql`SELECT min(ready_at) AS ready_at ${ready} AND ready_at > ${now}`,
    );
    return { count, dueAt: Math.min(dueAt, next?.readyAt ?? Infinity) };
  }),

  lease: write(function* ({
    gate,
    id,
    size,
    now,
    expiresAt,
  }: BatchRef & { size: number; now: number; expiresAt: number }) {
    const candidates = yield* run<{ id: string; count: number }>(sql`
      SELECT id, octet_length(data) + octet_length(metadata) AS count FROM ${messages}
      WHERE gate = ${gate} AND ready_at IS NOT NULL AND ready_at <= ${now} ORDER BY id LIMIT ${size} ${skipLocked}`);
    const ids: string[] = [];
    let bytes = 0;
    for (const candidate of candidates) {
      bytes += candidate.count;
      if (bytes > LARGEST_BATCH_BYTES && ids.length > 0) break;
      ids.push(candidate.id);
    }
    if (ids.length === 0) return [];
    yield* insert(batches, [{ id, gate, members: JSON.stringify(ids), expiresAt, acknowledgedAt: null }]);
    const rows = yield* run<MessageRow>(sql`
      UPDATE ${messages} SET batch_id = ${id}, ready_at = ${expiresAt}, offers = offers + 1
      WHERE id ${oneOf(ids)} RETURNING *`);
    return rows.sort((a, b) => (a.id < b.id ? -1 : 1));
  }),

  acknowledge: write(({ now, ...batch }: BatchRef & { now: number }) =>
    whileHeld(batch, function* (ids) {
      yield* run(sql`UPDATE ${batches} SET acknowledged_at = ${now} WHERE id = ${batch.id}`);
      yield* run(sql`
        UPDATE ${messages} SET ready_at = NULL, acknowledged_at = ${now}, finished_at = ${now} WHERE id ${oneOf(ids)}`);
    }),
  ),

  /** Moves the end of a lease: later to keep the batch, sooner to give it back. */
  extend: write(({ expiresAt, ...batch }: BatchRef & { expiresAt: number }) =>
    whileHeld(batch, function* (ids) {
      yield* run(sql`UPDATE ${batches} SET expires_at = ${expiresAt} WHERE id = ${batch.id}`);
      yield* run(sql`UPDATE ${messages} SET ready_at = ${expiresAt} WHERE id ${oneOf(ids)}`);
      yield* hint();
    }),
  ),
};

function* whileHeld({ gate, id }: BatchRef, change: (ids: string[]) => Sql<void>): Sql<BatchChange> {
  const batch = yield* first<BatchRow>(sql`SELECT * FROM ${batches} WHERE id = ${id} AND gate = ${gate} ${forUpdate}`);
  if (!batch) return "unknown";
  if (batch.acknowledgedAt !== null) return "done";
  const ids: string[] = JSON.parse(batch.members);
  const held = yield* run(
    sql`SELECT id FROM ${messages} WHERE id ${oneOf(ids)} AND batch_id = ${id} ORDER BY id ${forUpdate}`,
  );
  if (held.length < ids.length) return "superseded";
  yield* change(ids);
  return "done";
}
