/** The rows as they are stored. Instants are milliseconds since the epoch; JSON is text. */
import { Table } from "./sql.js";

/** One row. */
export interface MetaRow {
  version: number;
  /** Rises with each change to an endpoint. */
  revision: number;
  /** Identifies the encryption key, if there is one. */
  keyId: string | null;
}
export const meta = new Table<MetaRow>("meta", { version: "bigint", revision: "bigint", keyId: "text" });

/** The latest revisions that this database has been at. From one of them, a process can catch up by the changes. */
export const revisions = new Table<{ revision: number }>("revisions", { revision: "bigint" });

export type DisabledReason = "manual" | "gone" | "too_many_failures" | "removed_from_config";

export interface Health {
  consecutiveFailures: number;
  failingSince: number | null;
  /** When the last counted failure ended, in microseconds of real time. */
  lastFailureAt: number | null;
}

export interface EndpointRow extends Health {
  id: string;
  revision: number;
  /** Orders the list: a declared endpoint's id says nothing of its age. */
  position: string;
  tenant: string | null;
  source: "api" | "config";
  settings: string;
  /** URL, headers and secrets; encrypted when there is a key. */
  sealed: string;
  disabledReason: DisabledReason | null;
  createdAt: number;
  updatedAt: number;
  /** A stub stays until it is pruned, so that every process learns of the deletion. */
  deletedAt: number | null;
}
export const endpoints = new Table<EndpointRow>("endpoints", {
  id: "text",
  revision: "bigint",
  position: "text",
  tenant: "text",
  source: "text",
  settings: "text",
  sealed: "text",
  disabledReason: "text",
  consecutiveFailures: "bigint",
  failingSince: "bigint",
  lastFailureAt: "bigint",
  createdAt: "bigint",
  updatedAt: "bigint",
  deletedAt: "bigint",
});

export interface EventRow {
  id: string;
  type: string;
  tenant: string | null;
  idempotencyKey: string | null;
  createdAt: number;
  traceparent: string | null;
  /** How many in-process hooks set each other off before this was stored. */
  depth: number;
  data: string;
}
export const events = new Table<EventRow>("events", {
  id: "text",
  type: "text",
  tenant: "text",
  idempotencyKey: "text",
  createdAt: "bigint",
  traceparent: "text",
  depth: "bigint",
  data: "text",
});

/** What deliveries and messages share, so that one loop serves both. */
export interface Leasable {
  id: string;
  /** Null when finished. While claimed, the end of the lease: the work then comes due again by itself. */
  dueAt: number | null;
  lease: number | null;
}

export type DeliveryStatus = "pending" | "delivered" | "failed" | "skipped";
export type SkipReason = "endpoint_inactive" | "queue_full" | "endpoint_deleted";

export interface DeliveryRow extends Leasable {
  eventId: string;
  /** With `tenant`, copied from the event, so that a list is filtered within one index. */
  eventType: string;
  tenant: string | null;
  endpointId: string;
  status: DeliveryStatus;
  reason: SkipReason | null;
  attemptCount: number;
  /** Failed attempts since it was published or last replayed: its place in the retry schedule. */
  failures: number;
  createdAt: number;
  finishedAt: number | null;
}
export const deliveries = new Table<DeliveryRow>("deliveries", {
  id: "text",
  eventId: "text",
  eventType: "text",
  tenant: "text",
  endpointId: "text",
  status: "text",
  reason: "text",
  attemptCount: "bigint",
  failures: "bigint",
  dueAt: "bigint",
  lease: "bigint",
  createdAt: "bigint",
  finishedAt: "bigint",
});

export interface AttemptRow {
  deliveryId: string;
  number: number;
  at: number;
  durationMs: number;
  url: string | null;
  status: number | null;
  error: string | null;
  message: string | null;
  location: string | null;
  response: string | null;
}
export const attempts = new Table<AttemptRow>("attempts", {
  deliveryId: "text",
  number: "bigint",
  at: "bigint",
  durationMs: "bigint",
  url: "text",
  status: "bigint",
  error: "text",
  message: "text",
  location: "text",
  response: "text",
});

/** A recent request to an endpoint that is `ordered` or has a `rateLimit`. */
export interface TurnRow {
  endpointId: string;
  deliveryId: string;
  runningUntil: number;
  countedUntil: number;
}
export const turns = new Table<TurnRow>("turns", {
  endpointId: "text",
  deliveryId: "text",
  runningUntil: "bigint",
  countedUntil: "bigint",
});

export type MessageStatus = "pending" | "deferred" | "accepted" | "rejected";

export interface MessageRow extends Leasable {
  gate: string;
  /** The gate, and the functions that a process must have to judge the message. */
  lane: string;
  /** The id that users know it by. */
  messageId: string;
  hash: string;
  status: MessageStatus;
  reason: string | null;
  heldUntil: number | null;
  deferCount: number;
  passCount: number;
  /** What passes remember for each hook. */
  hookStates: string;
  /** People's answers. Apart from `hookStates`, because one may come in during a pass. */
  answers: string;
  /** The manual hooks that it waits for, if any. */
  waitingFor: string | null;
  /** 1 when it was woken during a pass, and needs another. */
  woken: number;
  depth: number;
  createdAt: number;
  decidedAt: number | null;
  /** When it may next leave in a batch; null unless it is accepted and unacknowledged. */
  readyAt: number | null;
  batchId: string | null;
  offers: number;
  acknowledgedAt: number | null;
  /** Set from when it may be pruned until it is. */
  finishedAt: number | null;
  format: "bytes" | "json";
  /** Null once pruned, as is `data`. */
  metadata: string | null;
  data: Uint8Array | null;
}
export const messages = new Table<MessageRow>("messages", {
  id: "text",
  gate: "text",
  lane: "text",
  messageId: "text",
  hash: "text",
  status: "text",
  reason: "text",
  heldUntil: "bigint",
  deferCount: "bigint",
  passCount: "bigint",
  hookStates: "text",
  answers: "text",
  waitingFor: "text",
  woken: "bigint",
  depth: "bigint",
  dueAt: "bigint",
  lease: "bigint",
  createdAt: "bigint",
  decidedAt: "bigint",
  readyAt: "bigint",
  batchId: "text",
  offers: "bigint",
  acknowledgedAt: "bigint",
  finishedAt: "bigint",
  format: "text",
  metadata: "text",
  data: "bytea",
});

export interface PassRow {
  /** The message's `id`. */
  message: string;
  number: number;
  /** 0 for the pass itself; else the place of a shadow hook, whose answer comes when it comes. */
  shadow: number;
  record: string;
}
export const passes = new Table<PassRow>("passes", {
  message: "text",
  number: "bigint",
  shadow: "bigint",
  record: "text",
});

export interface BatchRow {
  id: string;
  gate: string;
  /** The `id`s of its messages. */
  members: string;
  expiresAt: number;
  acknowledgedAt: number | null;
}
export const batches = new Table<BatchRow>("batches", {
  id: "text",
  gate: "text",
  members: "text",
  expiresAt: "bigint",
  acknowledgedAt: "bigint",
});

export interface DecisionRow {
  id: string;
  at: number;
  entity: string;
  hook: string;
  type: string;
  operation: string;
  outcome: string;
  /** What came of it under the hook's policy. */
  effect: string;
  shadow: number;
  status: number | null;
  attemptCount: number;
  durationMs: number;
  message: string | null;
}
export const decisions = new Table<DecisionRow>("decisions", {
  id: "text",
  at: "bigint",
  entity: "text",
  hook: "text",
  type: "text",
  operation: "text",
  outcome: "text",
  effect: "text",
  shadow: "bigint",
  status: "bigint",
  attemptCount: "bigint",
  durationMs: "bigint",
  message: "text",
});

export interface TokenRow {
  id: string;
  hash: string;
  role: string;
  tenant: string | null;
  description: string | null;
  createdAt: number;
  expiresAt: number | null;
}
export const tokens = new Table<TokenRow>("tokens", {
  id: "text",
  hash: "text",
  role: "text",
  tenant: "text",
  description: "text",
  createdAt: "bigint",
  expiresAt: "bigint",
});

/** How many attempts in one minute had one outcome and about one duration. */
export interface TallyRow {
  /** A tenant, or empty for all traffic. */
  scope: string;
  minute: number;
  outcome: string;
  upToMs: number;
  count: number;
}
export const tallies = new Table<TallyRow>("tallies", {
  scope: "text",
  minute: "bigint",
  outcome: "text",
  upToMs: "bigint",
  count: "bigint",
});
