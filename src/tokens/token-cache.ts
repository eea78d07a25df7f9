import type { TokenRow } from "../store/tables.js";
import type { Parts } from "../work/parts.js";
import { reportFault } from "../work/poller.js";
import { type Token, viewOf } from "./view.js";

/** Twice within the 5 s in which a revoked token must stop working. */
const RECHECK_MS = 2000;
const IDLE_MS = 60 * 60_000;

interface Seen {
  token: Token;
  expiresAt: number;
  usedAt: number;
}

/** The valid tokens that this process has seen, by hash. They are checked again off the path of any request. */
export class TokenCache {
  private readonly seen = new Map<string, Seen>();
  private rechecking = false;

  constructor(private readonly parts: Parts) {
    const turn = () => {
      if (this.seen.size > 0 && !this.rechecking) void parts.activity.track(this.recheck());
    };
    parts.closing.addEventListener("abort", parts.clock.every(RECHECK_MS, turn));
  }

  async get(hash: string): Promise<Token | undefined> {
    const { store, clock } = this.parts;
    const seen = this.seen.get(hash) ?? (await store.tokens.find([hash])).map(seenOf)[0];
    if (!seen || seen.expiresAt <= clock.now()) return undefined;
    seen.usedAt = clock.now();
    this.seen.set(hash, seen);
    return seen.token;
  }

  forget(hash: string): void {
    this.seen.delete(hash);
  }

  private async recheck(): Promise<void> {
    const now = this.parts.clock.now();
    for (const [hash, { token, expiresAt, usedAt }] of this.seen) {
      // An application's token stays however quiet it is, so that its lifecycle hooks go on through an outage.
      if (expiresAt <= now || (token.role !== "app" && usedAt + IDLE_MS <= now)) this.forget(hash);
    }
    this.rechecking = true;
    try {
      const hashes = [...this.seen.keys()];
      const stored = new Set((await this.parts.store.tokens.find(hashes)).map(({ hash }) => hash));
      for (const hash of hashes) if (!stored.has(hash)) this.forget(hash);
    } catch (error) {
      reportFault(this.parts, error);
    } finally {
      this.rechecking = false;
    }
  }
}

const seenOf = (row: TokenRow): Seen => ({ token: viewOf(row), expiresAt: row.expiresAt ?? Infinity, usedAt: 0 });
