import { JsonError } from "./scan.js";

const utf8 = new TextDecoder("utf-8", { fatal: true });

/**
 * The text of a JSON body. A byte order mark decides the encoding. Else it is UTF-8, as JSON must be, unless the
 * bytes cannot be that and `Content-Type` names a charset: many senders declare one and send UTF-8 all the same.
 */
export function decodeJson(bytes: Uint8Array, contentType?: string): string {
  const declared = /;\s*charset\s*=\s*"?([\w-]+)/i.exec(contentType ?? "")?.[1]?.toLowerCase();
  const wide = utf16Of(bytes);
  const text = wide ? decodeAs(wide, bytes) : (decodeAs(utf8, bytes) ?? (declared && decodeAs(declared, bytes)));
  if (text === undefined) {
    throw new JsonError("syntax", `is not valid ${wide ?? declared ?? "UTF-8"}. Send JSON as UTF-8`);
  }
  return text;
}

/** JSON begins with an ASCII character, so UTF-16 shows in the first two bytes even without a mark. */
function utf16Of([first, second]: Uint8Array): string | undefined {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return undefined;
}

function decodeAs(encoding: string | typeof utf8, bytes: Uint8Array): string | undefined {
  try {
    if (typeof encoding !== "string") return encoding.decode(bytes);
    const decoder = new TextDecoder(encoding, { fatal: true });
    // As a stream, because Node's shortcut for a whole buffer reads Windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}
