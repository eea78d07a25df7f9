import { isOwnType } from "../events/own-types.js";

/** The event types that an endpoint gets. `invoice.*` covers all below `invoice.`, and `*` all but Hookyard's own. */
export class Subscription {
  private readonly all: boolean;
  private readonly prefixes: string[];

  constructor(private readonly patterns: readonly string[]) {
    this.all = patterns.includes("*");
    this.prefixes = patterns.filter((pattern) => pattern.endsWith(".*")).map((pattern) => pattern.slice(0, -1));
  }

  covers(type: string): boolean {
    for (const prefix of this.prefixes) if (type.startsWith(prefix)) return true;
    return (this.all && !isOwnType(type)) || this.patterns.includes(type);
  }
}
