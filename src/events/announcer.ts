import type { Clock } from "../core/clock.js";
import { newId } from "../core/id.js";
import { deliveryTo } from "../delivery/target.js";
import type { EndpointRegistry } from "../endpoints/registry.js";
import { stringifyJson } from "../json/index.js";
import type { NewEvent } from "../store/operations/events.js";
import type { WorkLoop } from "../work/work-loop.js";
import type { OwnType } from "./own-types.js";

/**
 * Drafts Hookyard's own events, for the store to commit with the change that they report.
 * Draft inside `registry.routed`, so that an endpoint which was just created gets the event.
 */
export class Announcer {
  constructor(
    private readonly clock: Clock,
    private readonly loop: WorkLoop,
    readonly registry: EndpointRegistry,
  ) {}

  /** Null when no endpoint subscribes, and there is nothing to store. */
  draft(type: OwnType, fields: Record<string, unknown>): NewEvent | null {
    const data = stringifyJson(fields, 1);
    const targets = this.registry.subscribersOf({ type, tenant: null, data });
    if (targets.length === 0) return null;
    const createdAt = this.clock.now();
    return {
      event: { id: newId(), type, tenant: null, idempotencyKey: null, createdAt, traceparent: null, depth: 0, data },
      deliveries: targets.map((target) => deliveryTo(target, createdAt)),
    };
  }

  /** Call it after the commit, so that sending starts at once. */
  stored(announcement: NewEvent | null): void {
    for (const { endpointId, dueAt } of announcement?.deliveries ?? []) this.loop.expect(endpointId, dueAt);
  }
}

export function endpointDisabled(announcer: Announcer, endpointId: string, tenant: string | null, reason: string) {
  return announcer.draft("hookyard.endpoint.disabled", { endpointId, tenant, reason });
}
