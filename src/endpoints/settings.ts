import type { EndpointFields } from "./fields.js";

/** The fields of an endpoint that hold no secret, as they are stored. Null is none, or the profile's. */
export interface Settings {
  description: string | null;
  events: string[];
  allTenants: boolean;
  when: string | null;
  profile: string;
  keyType: "hmac" | "ed25519";
  timeout: string | null;
  retry: string[] | null;
  maxConcurrency: number;
  rateLimit: number | null;
  ordered: boolean;
  queueCapacity: number | null;
  /** The `isActive` that the config gave it. Absent unless the config declares it. */
  declaredActive?: boolean;
}

export function settingsOf(fields: Partial<EndpointFields>): Settings {
  return {
    description: fields.description ?? null,
    events: fields.events ?? ["*"],
    allTenants: fields.allTenants ?? false,
    when: fields.when ?? null,
    profile: fields.profile ?? "standard",
    keyType: fields.keyType ?? "hmac",
    timeout: fields.timeout ?? null,
    retry: fields.retry ?? null,
    maxConcurrency: fields.maxConcurrency ?? 64,
    rateLimit: fields.rateLimit ?? null,
    ordered: fields.ordered ?? false,
    queueCapacity: fields.queueCapacity ?? null,
  };
}
