import type { Socket } from "node:net";
import type { SecureContext } from "node:tls";
import { LONGEST_TIMER_MS } from "../core/clock.js";
import type { AddressPolicy, Audience, NetworkOptions } from "./address-policy.js";
import type { Lookups } from "./lookups.js";
import { bypassesProxy, tunnel } from "./proxy.js";
import { DialError, failAs } from "./reply.js";
import { firstToConnect, openTcp, startTls } from "./sockets.js";
import { trusting } from "./trust.js";
import { type Destination, parseDestination } from "./url.js";

export interface Route {
  destination: Destination;
  audience: Audience;
  /** Bounds the TCP connect, with the proxy's tunnel if there is one. */
  connectTimeoutMs?: number;
}

/** Opens sockets, and only to addresses that the policy has just judged: no second lookup can give another. */
export class Dialer {
  private readonly network: NetworkOptions;
  private readonly policy: AddressPolicy;
  private readonly lookups: Lookups;
  private readonly proxy: Destination | undefined;
  private trust: SecureContext | undefined;

  constructor(network: NetworkOptions, policy: AddressPolicy, lookups: Lookups) {
    this.network = network;
    this.policy = policy;
    this.lookups = lookups;
    this.proxy = network.proxy ? parseDestination(network.proxy) : undefined;
  }

  /** Rejects with a {@link DialError}. Aborting `control` gives up, and closes what was opened. */
  async dial({ destination, audience, connectTimeoutMs }: Route, control: AbortController): Promise<Socket> {
    const { hostname, port } = destination;
    const { signal } = control;
    const proxy = this.proxy && !bypassesProxy(this.network.noProxy ?? [], destination) ? this.proxy : undefined;
    // A hook has no address to check, so its name is left to the proxy, which may be alone in knowing it.
    const hosts = proxy && audience === "hook" ? [hostname] : await this.allowedAddresses(destination, audience);
    signal.throwIfAborted();

    const giveUp = () =>
      control.abort(new DialError("timeout", `No connection to ${hostname} within ${connectTimeoutMs} ms.`));
    const timer = connectTimeoutMs ? setTimeout(giveUp, Math.min(connectTimeoutMs, LONGEST_TIMER_MS)) : undefined;
    const opening = proxy
      ? this.throughProxy(proxy, hosts, port, signal).catch(failAs("proxy", `The proxy did not connect to ${hostname}`))
      : direct(hosts, port, signal).catch(failAs("connect", `Could not connect to ${hostname}`));
    const socket = await opening.finally(() => clearTimeout(timer));
    return this.secured(socket, destination, signal).catch(failAs("tls", `TLS with ${hostname} failed`));
  }

  private async allowedAddresses(destination: Destination, audience: Audience): Promise<readonly string[]> {
    const { hostname } = destination;
    refuseIf(this.policy.urlRefusal(destination, audience));
    const addresses = await this.lookups.recent(hostname).catch(failAs("dns", `Could not look up ${hostname}`));
    refuseIf(this.policy.addressRefusal(hostname, addresses, audience));
    return addresses;
  }

  private async throughProxy(proxy: Destination, hosts: readonly string[], port: number, signal: AbortSignal) {
    const addresses = await this.lookups.recent(proxy.hostname);
    const open = async (host: string, attempt: AbortSignal) => {
      const socket = await this.secured(await direct(addresses, proxy.port, attempt), proxy, attempt);
      return tunnel(socket, proxy, host, port, attempt);
    };
    return firstToConnect(hosts, open, signal);
  }

  private async secured(socket: Socket, { secure, hostname }: Destination, signal: AbortSignal): Promise<Socket> {
    if (!secure) return socket;
    // Made on first use: reading the roots takes tens of milliseconds.
    this.trust ??= trusting(this.network.ca ?? []);
    return startTls(socket, hostname, this.trust, signal);
  }
}

function direct(addresses: readonly string[], port: number, signal: AbortSignal): Promise<Socket> {
  return firstToConnect(addresses, (address, attempt) => openTcp(address, port, attempt), signal);
}

function refuseIf(refusal: string | undefined): void {
  if (refusal) throw new DialError("blocked_address", refusal);
}
