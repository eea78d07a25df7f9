import { Budget } from "../conditions/budget.js";
import { parseJson } from "../json/index.js";
import type { Profile } from "../profiles/profile.js";
import type { Changes, Stale } from "../store/operations/revisions.js";
import type { Store } from "../store/store.js";
import type { EventRow } from "../store/tables.js";
import type { Seal } from "./sealing.js";
import { StoredEndpoint, type Subject } from "./stored-endpoint.js";

const ALL_TENANTS = Symbol("all tenants");

type Audience = string | null | typeof ALL_TENANTS;

/** This process's copy of the endpoints, so that routing an event reads nothing. */
export class EndpointRegistry {
  private latest = 0;
  private readonly byId = new Map<string, StoredEndpoint>();
  private readonly byTenant = new Map<Audience, Set<StoredEndpoint>>();
  /** Oldest first, which is how they are pruned. */
  private readonly deleted = new Set<StoredEndpoint>();

  constructor(
    private readonly store: Store,
    readonly seal: Seal,
    readonly profiles: ReadonlyMap<string, Profile>,
  ) {}

  /** It holds every change up to this one. */
  get revision(): number {
    return this.latest;
  }

  /** Also one that was deleted, until it is pruned. */
  get(id: string): StoredEndpoint | undefined {
    return this.byId.get(id);
  }

  all(): Iterable<StoredEndpoint> {
    return this.byId.values();
  }

  subscribersOf({ type, tenant, data }: Pick<EventRow, "type" | "tenant" | "data">): StoredEndpoint[] {
    let subject: Subject | undefined;
    const parsed = () => {
      const values = subject?.values ?? { eventType: type, tenant, data: parseJson(data, 1) };
      subject ??= { values, tenantBudget: new Budget(values) };
      return subject;
    };
    const subscribers: StoredEndpoint[] = [];
    for (const group of [this.byTenant.get(tenant), this.byTenant.get(ALL_TENANTS)]) {
      for (const endpoint of group ?? []) if (endpoint.wants(type, parsed)) subscribers.push(endpoint);
    }
    return subscribers;
  }

  /**
   * Runs a write that depends on the endpoints. If the store says that some have changed, it runs once more with
   * those: they now include every change made before this call, and later ones cannot keep it from finishing.
   */
  async routed<T>(write: (revision: number | null) => Promise<T | Stale>): Promise<Exclude<T, Stale>> {
    const result = await write(this.latest);
    if (!isStale(result)) return result as Exclude<T, Stale>;
    this.absorb(result.stale);
    return (await write(null)) as Exclude<T, Stale>;
  }

  async refresh(): Promise<void> {
    this.absorb(await this.store.endpoints.changes(this.latest));
  }

  /** Takes in what the store answered. Answers may come in any order. */
  absorb(changes: Changes | undefined): void {
    if (!changes) return;
    const { since, revision, rows, whole, prunedBefore } = changes;
    const news = revision > this.latest;
    if (!(whole ? news || since === this.latest : news && since <= this.latest)) return;

    const known = whole ? 0 : this.latest;
    if (whole) for (const copy of [this.byId, this.byTenant, this.deleted]) copy.clear();
    for (const row of rows) if (row.revision > known) this.put(new StoredEndpoint(row, this.seal, this.profiles));
    for (const endpoint of this.deleted) {
      if (endpoint.row.revision >= prunedBefore) break;
      this.remove(endpoint);
    }
    this.latest = revision;
  }

  private put(endpoint: StoredEndpoint): void {
    const before = this.byId.get(endpoint.id);
    if (before) this.remove(before);
    this.byId.set(endpoint.id, endpoint);
    if (endpoint.row.deletedAt !== null) return void this.deleted.add(endpoint);
    const audience = audienceOf(endpoint);
    this.byTenant.set(audience, (this.byTenant.get(audience) ?? new Set()).add(endpoint));
  }

  private remove(endpoint: StoredEndpoint): void {
    this.byId.delete(endpoint.id);
    this.deleted.delete(endpoint);
    const group = this.byTenant.get(audienceOf(endpoint));
    if (group?.delete(endpoint) && group.size === 0) this.byTenant.delete(audienceOf(endpoint));
  }
}

const audienceOf = ({ settings, tenant }: StoredEndpoint): Audience => (settings.allTenants ? ALL_TENANTS : tenant);

const isStale = (result: unknown): result is Stale =>
  typeof result === "object" && result !== null && "stale" in result;
