import { HookyardError, notFound } from "../core/errors.js";
import type { Announcer } from "../events/announcer.js";
import { suggestion } from "../schema/nearest.js";
import type { Parts } from "../work/parts.js";
import { WorkLoop } from "../work/work-loop.js";
import type { GateConfig } from "./config.js";
import { VALUES } from "./content.js";
import { Gate } from "./gate.js";
import { Holds } from "./holds.js";
import { needsOf } from "./lanes.js";
import { type Plan, planOf } from "./plan.js";
import type { GateSummary } from "./view.js";

interface Settings {
  gates: Record<string, GateConfig>;
  worker: boolean;
  limits: { payloadBytes: number };
}

/** The gates that this process has. */
export class Gates {
  private readonly plans = new Map<string, Plan>();
  private readonly byName = new Map<string, Gate>();
  private readonly holds: Holds;

  constructor(parts: Parts, config: Settings, native: Record<string, unknown>, announcer: Announcer) {
    const { worker, limits } = config;
    const { payloadBytes } = limits;
    // A loop of their own, so that gates and deliveries never take each other's slots.
    this.holds = new Holds(parts, new WorkLoop(parts), announcer, this.plans, native);
    for (const [name, gate] of Object.entries(config.gates)) {
      const plan = planOf(name, gate, { parts, native, payloadBytes });
      this.plans.set(name, plan);
      this.byName.set(name, new Gate({ parts, plan, holds: this.holds, worker, payloadBytes }, VALUES));
    }
  }

  /** Starts running the passes that are due. */
  start(): void {
    if (this.plans.size > 0) this.holds.loop.start(this.holds);
  }

  get(name: string): Gate {
    const gate = this.byName.get(name);
    if (gate) return gate;
    const known = [...this.byName.keys()];
    const fix = known.length > 0 ? suggestion(String(name), known) : "Declare it under gates in the config.";
    throw new HookyardError("not_found", `${notFound("gate", name).message} ${fix}`);
  }

  list(): GateSummary[] {
    return [...this.plans.values()].map(({ summary }) => summary);
  }

  /** The gates with open messages that this process cannot judge, for lack of the gate, its hooks or a function. */
  async unserved(): Promise<Set<string>> {
    const lanes = await this.holds.survey();
    return new Set(lanes.filter(({ lane }) => !this.holds.rulesOf(lane)).map(({ lane }) => needsOf(lane).gate));
  }
}
