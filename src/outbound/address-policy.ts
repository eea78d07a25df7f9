import { isIP } from "node:net";
import { invalid } from "../core/errors.js";
import { inRange, parseAddress, parseRange, type Range, specialKind } from "./addresses.js";
import type { Destination } from "./url.js";

/** Whose URL it is: an endpoint's with no tenant, a tenant's endpoint's, or a hook's from the operator's config. */
export type Audience = "operator" | "tenant" | "hook";

/** The `network` part of the config. */
export interface NetworkOptions {
  allow?: readonly string[];
  tenantAllow?: readonly string[];
  allowHttp?: boolean;
  proxy?: string;
  noProxy?: readonly string[];
  /** PEM text. */
  ca?: readonly string[];
}

const SETTING = { operator: "allow", tenant: "tenantAllow" } as const;
const NOT_A_RANGE = 'This must be an IP address or a range, such as "10.0.0.0/8" or "::1". A host name will not do.';

/** Why an entry of `allow` or `tenantAllow` is wrong, if it is. */
export function rangeProblem(text: string): string | undefined {
  return parseRange(text) ? undefined : NOT_A_RANGE;
}

/** Decides where requests may go. A refusal is a sentence that names the setting which would lift it. */
export class AddressPolicy {
  private readonly allowed: Record<keyof typeof SETTING, Range[]>;
  private readonly allowHttp: boolean;

  constructor(network: NetworkOptions) {
    this.allowed = { operator: rangesOf(network, "allow"), tenant: rangesOf(network, "tenantAllow") };
    this.allowHttp = network.allowHttp ?? false;
  }

  /** Judges what the URL alone shows. */
  urlRefusal({ secure, hostname }: Destination, audience: Audience): string | undefined {
    if (audience === "hook") return undefined;
    const plain = !secure && !this.allowHttp && "The URL is plain HTTP. Use https://, or set network.allowHttp.";
    return [plain, this.hostRefusal(hostname, audience)].filter(Boolean).join(" ") || undefined;
  }

  /** Judges the addresses of a host. One that is forbidden refuses them all. */
  addressRefusal(hostname: string, addresses: readonly string[], audience: Audience): string | undefined {
    if (audience === "hook") return undefined;
    for (const text of addresses) {
      const address = parseAddress(text);
      const kind = address ? specialKind(address) : "malformed";
      if (!kind || (address && this.allowed[audience].some((range) => inRange(address, range)))) continue;
      const setting = `network.${SETTING[audience]}`;
      if (text === hostname) return `${hostname} is a ${kind} address. To allow it, add it to ${setting}.`;
      // A customer is not told what an internal name resolves to.
      const which = audience === "tenant" ? "that address" : text;
      return `${hostname} leads to a ${kind} address. To allow it, add ${which} to ${setting}.`;
    }
    return undefined;
  }

  private hostRefusal(hostname: string, audience: Audience): string | undefined {
    if (isIP(hostname)) return this.addressRefusal(hostname, [hostname], audience);
    if (!/(^|\.)localhost\.?$/.test(hostname)) return undefined;
    // These names mean loopback (RFC 6761). Which family, only a lookup can tell.
    return this.addressRefusal(hostname, ["::1"], audience) && this.addressRefusal(hostname, ["127.0.0.1"], audience);
  }
}

function rangesOf(network: NetworkOptions, key: "allow" | "tenantAllow"): Range[] {
  return (network[key] ?? []).map((text, index) => {
    const range = parseRange(text);
    if (!range) throw invalid(`network.${key}[${index}]`, NOT_A_RANGE, "invalid_config");
    return range;
  });
}
