import { Readable } from "node:stream";
import { HookyardError } from "../core/errors.js";
import { compressionOf, decompress } from "../outbound/decompress.js";
import type { BodyLimit } from "./route.js";

const SETTINGS_LIMIT: BodyLimit = { bytes: 1024 * 1024, words: "1048576 bytes" };

/** A request's body, decompressed. It is read from `incoming`, if there is one, which is far cheaper. */
export async function bodyBytes(request: Request, incoming?: Readable, limit = SETTINGS_LIMIT): Promise<Uint8Array> {
  const { headers } = request;
  const encoding = headers.get("content-encoding")?.trim().toLowerCase() || "identity";
  const compression = compressionOf({ "content-encoding": encoding });
  if (!compression && encoding !== "identity") {
    throw new HookyardError("unsupported_encoding", "Content-Encoding must be gzip, deflate or br, or be left out.");
  }
  const length = Number(headers.get("content-length"));
  if (length > limit.bytes) throw tooLarge(limit);

  const sent = await collect(incoming ?? streamOf(request), limit);
  if (sent.length === 0 && length > 0) throw alreadyRead();
  if (!compression || sent.length === 0) return sent;
  const { body, cut } = await decompress(compression, { body: sent, cut: undefined }, limit.bytes);
  if (cut === "too_large") throw tooLarge(limit, "Decompressed, the");
  if (cut) throw new HookyardError("malformed_json", `The body is not valid ${compression}, as Content-Encoding says.`);
  return body;
}

function streamOf({ body, bodyUsed }: Request): Readable {
  if (bodyUsed) throw alreadyRead();
  return body ? Readable.fromWeb(body) : Readable.from([]);
}

function collect(stream: Readable, limit: BodyLimit): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const take = (chunk: Buffer) => {
      size += chunk.length;
      if (size <= limit.bytes) return void chunks.push(chunk);
      // Destroying the stream would close the socket before the refusal is sent.
      stream.off("data", take).pause();
      reject(tooLarge(limit));
    };
    const cutOff = () => reject(new HookyardError("malformed_json", "The connection closed before the body's end."));
    if (stream.destroyed) return cutOff();
    stream.on("data", take).on("error", cutOff);
    stream.on("end", () => resolve(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks)));
  });
}

function tooLarge({ words }: BodyLimit, lead = "The"): HookyardError {
  return new HookyardError("too_large", `${lead} body is over the limit of ${words}.`);
}

function alreadyRead(): HookyardError {
  return new HookyardError("internal_error", "The body has already been read. Mount Hookyard before any body parser.");
}
