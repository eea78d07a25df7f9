import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { openApi, openHandler } from "./api.js";

const EVENT = '{"type":"a","data":"Zoë €"}';
const utf16 = Buffer.from(`\uFEFF${EVENT}`, "utf16le");
const typed = (type) => ({ "content-type": type });
const encoded = (encoding) => ({ "content-encoding": encoding });

describe.each([
  ["on a port", openApi],
  ["as a handler", openHandler],
])("a body %s", (_, open) => {
  it.each([
    ["a byte order mark", `\uFEFF${EVENT}`, {}],
    ["a charset", EVENT, typed("application/json; charset=UTF-8")],
    ["a charset that is wrong", EVENT, typed("application/json; charset=iso-8859-1")],
    ["Windows-1252", Buffer.from(EVENT.replace("€", "\x80"), "latin1"), typed('text/plain; charset="windows-1252"')],
    ["UTF-16", utf16, {}],
    ["curl's default type", EVENT, typed("application/x-www-form-urlencoded")],
    ["line ends around it", `\r\n${EVENT}\r\n`, {}],
    ["gzip", gzipSync(EVENT), encoded("gzip")],
    ["gzip of UTF-16", gzipSync(utf16), encoded("GZIP")],
    ["deflate", deflateSync(EVENT), encoded("deflate")],
    ["br", brotliCompressSync(EVENT), encoded("br")],
    ["identity", EVENT, encoded("identity")],
  ])("may have %s", async (_, body, headers) => {
    const { api, yard } = await open();
    const { id } = (await api("POST", "/v1/events", body, headers)).body;
    expect((await yard.events.get(id)).data).toBe("Zoë €");
  });

  it.each([
    ["cut short", EVENT.slice(0, -1), {}, 400, /unexpected end/],
    ["followed by more", `${EVENT}}`, {}, 400, /position 27/],
    ["a form", "type=a&data=1", {}, 400, /not valid JSON/],
    ["not UTF-8", Buffer.from(EVENT, "latin1"), {}, 400, /UTF-8/],
    ["not the gzip that it claims", EVENT, encoded("gzip"), 400, /gzip/],
    ["gzip cut short", gzipSync(EVENT).subarray(0, -4), encoded("gzip"), 400, /gzip/],
    ["in an unknown encoding", EVENT, encoded("zstd"), 415, /Content-Encoding/],
    ["empty", undefined, {}, 422, /type: is required/],
  ])("is refused when it is %s", async (_, body, headers, status, detail) => {
    const answer = await (await open()).api("POST", "/v1/events", body, headers);
    expect(answer.body).toMatchObject({ status, detail: expect.stringMatching(detail) });
  });

  it("is refused past the limit when it has no length and no end", async () => {
    const endless = new ReadableStream({ pull: (stream) => stream.enqueue(new Uint8Array(65_536).fill(32)) });
    const answer = await (await open()).api("POST", "/v1/events", endless);
    expect(answer.body).toMatchObject({ status: 413, code: "too_large" });
  });
});
