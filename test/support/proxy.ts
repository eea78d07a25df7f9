import { once } from "node:events";
import { createServer, type IncomingHttpHeaders } from "node:http";
import { createServer as createHttpsServer } from "node:https";
import { type AddressInfo, connect, type Socket } from "node:net";
import { SERVER_IDENTITY, splice } from "./tls.js";

interface ProxyOptions {
  /** The `user:password` that it demands. */
  credentials?: string;
  /** Names that it alone knows to be 127.0.0.1. */
  names?: string[];
  /** Speaks TLS itself, with a certificate from the test CA. */
  secure?: boolean;
  /** Never answers a CONNECT. */
  hang?: boolean;
}

/** A CONNECT proxy that records what it is asked for. It connects to 127.0.0.1 only, and answers 403 for the rest. */
export async function startProxy({ credentials, names = [], secure, hang }: ProxyOptions = {}) {
  const connects: { target: string; headers: IncomingHttpHeaders }[] = [];
  const sockets = new Set<Socket>();
  const server = secure ? createHttpsServer(SERVER_IDENTITY) : createServer();
  server.on("connection", (socket: Socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  server.on("connect", ({ url: target = "", headers }, socket: Socket) => {
    connects.push({ target, headers });
    socket.on("error", () => {});
    const refuse = (status: number) => socket.resume().end(`HTTP/1.1 ${status} Refused\r\ncontent-length: 0\r\n\r\n`);
    const { hostname, port } = new URL(`tcp://${target}`);
    if (hang) return socket.resume().on("end", () => socket.destroy());
    if (credentials && headers["proxy-authorization"] !== `Basic ${btoa(credentials)}`) return refuse(407);
    if (hostname !== "127.0.0.1" && !names.includes(hostname)) return refuse(403);
    const unreachable = () => refuse(502);
    const upstream = connect(Number(port), "127.0.0.1", () => {
      socket.write("HTTP/1.1 200 Connection established\r\n\r\n");
      splice(socket, upstream.off("error", unreachable));
    });
    return upstream.on("error", unreachable);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `${secure ? "https" : "http"}://127.0.0.1:${(server.address() as AddressInfo).port}`,
    connects,
    sockets,
    async close() {
      for (const socket of sockets) socket.destroy();
      await new Promise((closed) => server.close(closed));
    },
  };
}
