import type { Socket } from "node:net";

const CONTINUE = /^HTTP\/1\.[01] 100$/;
const STATUS_END = "HTTP/1.1 100".length;

/**
 * Some servers say `100 Continue` to every POST. HTTP allows that, but undici drops the connection, and the success
 * that follows would count as a failure. This shows it a 102 instead, which it passes over.
 * Returns a function to call before each request, so that only the start of a response is looked at, never a body.
 */
export function tolerateContinue(socket: Socket): () => void {
  const read = socket.read;
  let atStart = false;
  socket.read = (size) => {
    const chunk: Buffer | null = read.call(socket, size);
    if (atStart && chunk) {
      atStart = false;
      if (CONTINUE.test(chunk.toString("latin1", 0, STATUS_END))) chunk.write("2", STATUS_END - 1);
    }
    return chunk;
  };
  return () => {
    atStart = true;
  };
}
