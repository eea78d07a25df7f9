/** The endpoints that every event goes to. */
export const ENDPOINTS = ["first", "second"];

/** All that the drill saw from outside the servers. */
export class Ledger {
  /** What a server said it had stored: each event's id by its number, the triggers' numbers, the messages' ids. */
  events = new Map();
  triggers = new Set();
  messages = new Set();
  /** For each thing that a receiver answered with success, the id that it came with each time. */
  receipts = new Map();
  /** For each message, the verdicts that the hook gave, and those that Hookyard showed. */
  given = new Map();
  shown = new Map();
  /** Each message's status at the end. */
  stored = new Map();
  /** `{ id, messages, askedAt, gotAt, leaseMs, acknowledgedAt }`, on the drill's clock. */
  batches = [];
  /** What no fault excuses: a 500, a server that died by itself, work that never finished. */
  errors = [];

  receive(what, id) {
    append(this.receipts, what, id);
  }

  give(message, status) {
    append(this.given, message, status);
  }

  /** Only `accepted` and `rejected` are for good. */
  show(message, status, where) {
    if (status === "accepted" || status === "rejected") append(this.shown, message, { status, where });
  }
}

export function append(lists, key, value) {
  const list = lists.get(key);
  if (list) list.push(value);
  else lists.set(key, [value]);
}
