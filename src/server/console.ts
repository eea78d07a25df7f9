import { readFile } from "node:fs/promises";
import { extname } from "node:path";
import { HookyardError } from "../core/errors.js";
import { Answer } from "./answer.js";

/** The same folder from `src/server` and from `dist/server`. */
const FOLDER = new URL("../../dist/console/", import.meta.url);

/** No part of such a name is `..`, and none can be read as another folder or as a URL. */
const FILE_NAME = /^(?:[\w-]+\/)*[\w-][\w.-]*$/;

const TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".svg": "image/svg+xml",
  ".png": "image/png",
  ".ico": "image/x-icon",
  ".woff2": "font/woff2",
};

const POLICY = [
  "default-src 'none'",
  ...["script", "style", "img", "font", "connect"].map((kind) => `${kind}-src 'self'`),
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join("; ");

export async function consoleFile(path: string): Promise<Answer> {
  const name = path || "index.html";
  const type = FILE_NAME.test(name) && TYPES[extname(name)];
  const content = type && (await readFile(new URL(name, FOLDER)).catch(() => undefined));
  if (!type || !content) {
    const unbuilt = "The console has not been built. Run: npm run build";
    throw new HookyardError("not_found", path ? "The console has no such file." : unbuilt);
  }
  const headers = {
    "content-type": type,
    // The names of assets hold a hash of their content.
    "cache-control": name.startsWith("assets/") ? "public, max-age=31536000, immutable" : "no-cache",
    "content-security-policy": POLICY,
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
  };
  return new Answer(200, headers, content);
}

/** Relative when no base path is known, so that it also holds behind a proxy that adds one. */
export function toConsole(basePath: string): Answer {
  return new Answer(302, { location: basePath ? `${basePath}/console/` : "console/" });
}
