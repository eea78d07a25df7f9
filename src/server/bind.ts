import { once } from "node:events";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { messageOf } from "../core/errors.js";

/** Has a server listen, and resolves to its URL. Every command that listens has `--port`, but not all have `--host`. */
export async function bind(server: Server, host: string, port: number): Promise<string> {
  const shown = host.includes(":") ? `[${host}]` : host;
  await once(server.listen(port, host), "listening").catch((cause) => {
    const why = cause.code === "EADDRINUSE" ? "the port is in use. Choose another with --port" : messageOf(cause);
    throw new Error(`Cannot listen on ${shown}:${port}: ${why}.`, { cause });
  });
  return `http://${shown}:${(server.address() as AddressInfo).port}`;
}
