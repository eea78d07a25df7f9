import { once } from "node:events";
import { readFileSync } from "node:fs";
import { type AddressInfo, connect, type Socket } from "node:net";
import { createServer } from "node:tls";
import { fileURLToPath } from "node:url";
import { createReceiver, type Script } from "../../src/testing/receiver.js";

const fixture = (name: string) => fileURLToPath(new URL(`../fixtures/tls/${name}`, import.meta.url));

export const CA_FILE = fixture("ca.pem");
export const CA = readFileSync(CA_FILE, "utf8");

/** Valid for `receiver.test`, `localhost` and `127.0.0.1`. */
export const SERVER_IDENTITY = {
  cert: readFileSync(fixture("server.pem")),
  key: readFileSync(fixture("server-key.pem")),
};

/** A receiver behind TLS, with a certificate from the private CA in `ca` (PEM text) and `caFile`. */
export async function startTlsReceiver(script?: Script) {
  const receiver = await createReceiver(script);
  const sockets = new Set<Socket>();
  const servernames: unknown[] = [];
  const server = createServer(SERVER_IDENTITY, (socket) => {
    servernames.push(socket.servername);
    splice(socket, connect(Number(new URL(receiver.url).port), "127.0.0.1"));
  });
  server.on("connection", (socket) => sockets.add(socket));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  return {
    ...receiver,
    url: `https://127.0.0.1:${port}`,
    port,
    ca: CA,
    caFile: CA_FILE,
    /** The name that each connection asked for, or false. */
    servernames,
    /** The TCP sockets, below TLS. */
    sockets,
    async close() {
      for (const socket of sockets) socket.destroy();
      await Promise.all([receiver.close(), new Promise((closed) => server.close(closed))]);
    },
  };
}

/** Joins two sockets until either ends. */
export function splice(a: Socket, b: Socket) {
  a.on("error", () => b.destroy()).on("close", () => b.end());
  b.on("error", () => a.destroy()).on("close", () => a.end());
  a.pipe(b).pipe(a);
}
