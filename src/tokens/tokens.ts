import { z } from "zod";
import { toMs } from "../core/duration.js";
import { invalid } from "../core/errors.js";
import { newId } from "../core/id.js";
import { checked } from "../schema/check.js";
import { positiveDuration, storableText, tenant } from "../schema/fields.js";
import { found, type Page, pageFields, pageOf } from "../schema/page.js";
import type { Parts } from "../work/parts.js";
import { TokenCache } from "./token-cache.js";
import { hashOf, looksLikeToken, newToken } from "./token-text.js";
import { role, type Token, viewOf } from "./view.js";

export const tokenFields = z.strictObject({
  role,
  tenant: tenant.nullish().describe("With the role tenant, and no other: whose endpoints and deliveries it manages."),
  expiresIn: positiveDuration.nullish().describe('How long it works, as "1h". The default is until it is deleted.'),
  description: storableText(4096).nullish().describe("A note for people."),
});

export const tokenQuery = z.strictObject(pageFields);

/** The tokens that the HTTP API accepts beside the configured one. */
export class Tokens {
  private readonly cache: TokenCache;

  /** @internal */
  constructor(private readonly parts: Parts) {
    this.cache = new TokenCache(parts);
  }

  /** The result has the `token`, which is stored hashed and never shown again. */
  async create(fields: z.input<typeof tokenFields>): Promise<Token & { token: string }> {
    const { role, tenant = null, expiresIn, description = null } = checked(tokenFields, fields);
    if (role === "tenant" && tenant === null) throw invalid("tenant", "is required for the role tenant.");
    if (role !== "tenant" && tenant !== null) {
      throw invalid("tenant", `goes only with the role tenant. The role ${role} is never bound to one tenant.`);
    }
    const token = newToken();
    const createdAt = this.parts.clock.now();
    const expiresAt = expiresIn ? createdAt + toMs(expiresIn) : null;
    const row = { id: newId(), hash: hashOf(token), role, tenant, description, createdAt, expiresAt };
    await this.parts.store.tokens.add(row);
    return { ...viewOf(row), token };
  }

  async list(query: z.input<typeof tokenQuery> = {}): Promise<Page<Token>> {
    return pageOf(checked(tokenQuery, query), this.parts.store.tokens.list, (row) => row.id, viewOf);
  }

  /** Revokes it: at once in this process, and within 5 s in every other. */
  async delete(id: string): Promise<void> {
    const row = await found("token", id, async () => (await this.parts.store.tokens.remove(id))[0]);
    this.cache.forget(row.hash);
  }

  /** @internal The valid token with this text. One that was seen before needs no database. */
  async identify(text: string): Promise<Token | undefined> {
    return looksLikeToken(text) ? this.cache.get(hashOf(text)) : undefined;
  }
}
