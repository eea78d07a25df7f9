import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import { isIPv6, type Socket } from "node:net";
import { inRange, parseAddress, parseRange } from "./addresses.js";
import type { Destination } from "./url.js";

/**
 * Whether `noProxy` covers a destination. An entry is `*`, an address or range (for URLs that hold an address),
 * or a host with those below it, with or without a port.
 */
export function bypassesProxy(noProxy: readonly string[], { hostname, port }: Destination): boolean {
  const address = parseAddress(hostname);
  return noProxy.some((written) => {
    const entry = written.trim().toLowerCase();
    const [, host = entry, onlyPort] = /^\[(.*)\](?::(\d+))?$/.exec(entry) ?? /^([^:]*):(\d+)$/.exec(entry) ?? [];
    if (onlyPort !== undefined && Number(onlyPort) !== port) return false;
    if (host === "*") return true;
    if (!address) return `.${hostname.replace(/\.$/, "")}`.endsWith(`.${host.replace(/^\*?\.|\.$/g, "")}`);
    const range = parseRange(host);
    return range !== undefined && inRange(address, range);
  });
}

/** Asks the proxy at the other end of `socket` to connect it to a host. Closes the socket if that fails. */
export async function tunnel(socket: Socket, proxy: Destination, host: string, port: number, signal: AbortSignal) {
  const authority = `${isIPv6(host) ? `[${host}]` : host}:${port}`;
  const credentials = proxy.authorization && { "proxy-authorization": proxy.authorization };
  try {
    const headers = { host: authority, connection: "keep-alive", ...credentials };
    const asking = request({ method: "CONNECT", path: authority, headers, createConnection: () => socket });
    asking.on("error", () => {}).end();
    const [{ statusCode = 0 }] = (await once(asking, "connect", { signal })) as [IncomingMessage];
    if (statusCode === 407) throw new Error("it answered 407. Check the user and password in network.proxy.");
    if (statusCode < 200 || statusCode > 299) throw new Error(`it answered ${statusCode} to CONNECT.`);
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
