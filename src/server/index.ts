import { HookyardError } from "../core/errors.js";
import { engineOf } from "../engine/facade.js";
import type { Hookyard } from "../hookyard.js";
import { createApp, type Transport } from "./app.js";

type Handler = (request: Request) => Promise<Response>;

const FETCH: Transport = { send: (answer) => answer.toResponse() };

/**
 * The HTTP API and the console, as a Fetch handler to mount in an application.
 * `token` is the admin token, and `basePath` the path that clients reach the handler under.
 *
 * @example
 * app.mount("/hooks", createHandler(yard, { token, basePath: "/hooks" }));
 */
export function createHandler<Schemas>(
  yard: Hookyard<Schemas>,
  options: { token: string; basePath?: string },
): Handler & { fetch: Handler } {
  const app = createApp(engineOf(yard), options?.token, normalised(options?.basePath ?? ""));
  const handler: Handler = async (request) => app.fetch(request, FETCH);
  return Object.assign(handler, { fetch: handler });
}

function normalised(basePath: string): string {
  const segments = String(basePath).split("/").filter(Boolean);
  if (segments.every((segment) => /^(?!\.+$)[\w.~@-]+$/.test(segment))) return ["", ...segments].join("/");
  throw new HookyardError("invalid_config", 'basePath must be a plain path, such as "/hooks".');
}
