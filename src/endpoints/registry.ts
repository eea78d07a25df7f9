import { Budget } from "../conditions/budget.js";
import { parseJson } from "../json/index.js";
import type { Profile } from "../profiles/profile.js";
import type { Stale } from "../store/operations/revisions.js";
import type { Store } from "../store/store.js";
import type { EndpointRow, EventRow } from "../store/tables.js";
import type { Seal } from "./sealing.js";
import { StoredEndpoint, type Subject } from "./stored-endpoint.js";

const ALL_TENANTS = Symbol("all tenants");

type Audience = string | null | typeof ALL_TENANTS;

/** This process's copy of the endpoints, so that routing an event reads nothing. */
export class EndpointRegistry {
  private latest = 0;
  private readonly byId = new Map<string, StoredEndpoint>();
  private readonly byTenant = new Map<Audience, Map<string, StoredEndpoint>>();

  constructor(
    private readonly store: Store,
    readonly seal: Seal,
    readonly profiles: ReadonlyMap<string, Profile>,
  ) {}

  /** It holds every change up to this one. */
  get revision(): number {
    return this.latest;
  }

  /** Also one that was deleted. */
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
      for (const endpoint of group?.values() ?? []) if (endpoint.wants(type, parsed)) subscribers.push(endpoint);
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

  /** Takes in all the changes since some revision that it already holds. */
  absorb(changes: readonly EndpointRow[]): void {
    const known = this.latest;
    for (const row of changes) {
      if (row.revision <= known) continue;
      this.latest = Math.max(this.latest, row.revision);
      const endpoint = new StoredEndpoint(row, this.seal, this.profiles);
      const audience = endpoint.settings.allTenants ? ALL_TENANTS : row.tenant;
      const group = this.byTenant.get(audience) ?? new Map<string, StoredEndpoint>();
      if (row.deletedAt === null) group.set(row.id, endpoint);
      else group.delete(row.id);
      this.byTenant.set(audience, group);
      this.byId.set(row.id, endpoint);
    }
  }
}

const isStale = (result: unknown): result is Stale =>
  typeof result === "object" && result !== null && "stale" in result;
