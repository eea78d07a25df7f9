import { stringifyJson } from "../json/index.js";

type Fields = Record<string, string>;

/** How many levels of an answer may lie around a user's own JSON. */
const WRAPPING = 8;

const JSON_HEADERS = { "content-type": "application/json", "cache-control": "no-store" };

/** A response as plain data. A Fetch `Response` costs more to make than an event does to store. */
export class Answer {
  constructor(
    readonly status: number,
    readonly headers: Fields = {},
    readonly body: string | Uint8Array | ReadableStream<Uint8Array> | null = null,
  ) {}

  static json(status: number, value: unknown, headers?: Fields): Answer {
    return new Answer(status, headers ? { ...JSON_HEADERS, ...headers } : JSON_HEADERS, stringifyJson(value, WRAPPING));
  }

  toResponse(): Response {
    return new Response(this.body, { status: this.status, headers: this.headers });
  }
}
