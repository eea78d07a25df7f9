import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { type Mistake, messageOf } from "../core/errors.js";

/** The functions that `native` holds or exports. Adds a mistake, and gives undefined, if its module does not load. */
export async function loadNative(native: unknown, mistakes: Mistake[]): Promise<Record<string, unknown> | undefined> {
  if (typeof native !== "string" || native === "") return functionsOf(Object(native));
  const file = resolve(native);
  try {
    return functionsOf(await import(pathToFileURL(file).href));
  } catch (error) {
    const message = existsSync(file) ? `${file} did not load: ${messageOf(error)}` : `there is no file ${file}.`;
    mistakes.push({ path: "native", message });
    return undefined;
  }
}

function functionsOf(holder: object): Record<string, unknown> {
  const functions = Object.entries(holder).filter(([, value]) => typeof value === "function");
  // With no prototype, a hook called "toString" is unknown like any other.
  return Object.assign(Object.create(null), Object.fromEntries(functions));
}
