import { basename, dirname, resolve } from "node:path";
import { nearest } from "../../schema/nearest.js";
import { isPem } from "../certificates.js";
import { expandAll } from "../expand.js";
import { configSchema, isFilePath } from "../schema.js";
import { isMapping, keyLike, type Mapping, tidy, valueLike } from "../tidy.js";
import type { Piece, Source } from "./reader.js";

const KEYS = Object.keys(configSchema.shape);

/** Unlike `server` or `database`, these are seldom in another program's file. */
const TELLING_KEYS = ["endpoints", "gates", "entities", "lifecycle", "network"] as const;

/** Room for YAML anchors, and for an editor's schema. */
const SPARE_KEY = /^(x-|\.|\$schema$)/i;

/** Hookyard's own format. A folder may hold other programs' files too, so there it takes more to be recognised. */
export function readOwn(document: Mapping, source: Source, inFolder: boolean): Piece | undefined {
  const { file, env, mistakes, warnings } = source;
  const keys = Object.keys(document).filter((key) => !SPARE_KEY.test(key));
  const familiar = keys.filter((key) => nearest(key, KEYS));
  if (familiar.length === 0 || keyLike(document, "kind")) return undefined;
  const telling = /^hookyard\b/i.test(basename(file)) || telltales(document).length > 0;
  if (inFolder && !telling && familiar.length < keys.length) {
    const shared = KEYS.find((key) => keyLike(document, key));
    const message = "is ignored: the file seems to be another program's. If it is not, name it on its own.";
    if (shared) warnings.push({ path: shared, message });
    return undefined;
  }

  const written = Object.fromEntries(keys.map((key) => [key, document[key]]));
  const options = tidy(configSchema, expandAll(tidy(configSchema, written), env, mistakes));
  return { options: withFullPaths(isMapping(options) ? options : {}, dirname(file)), origins: [] };
}

/** The keys of a document that hold a section of Hookyard's own format. */
export function telltales(document: Mapping): string[] {
  return TELLING_KEYS.filter((key) => {
    const section = valueLike(document, key);
    if (!isMapping(section)) return false;
    const marks = key === "network" ? ["allow", "tenantAllow", "allowHttp"] : ["secret", "hooks", "batching"];
    return [section, ...Object.values(section)].some((part) =>
      marks.some((mark) => valueLike(part, mark) !== undefined),
    );
  });
}

function withFullPaths(options: Mapping, folder: string): Mapping {
  const full = (value: unknown, isPath = (text: string) => !isPem(text)) =>
    typeof value === "string" && value !== "" && isPath(value) ? resolve(folder, value) : value;
  const { database, native, network } = options;
  if (database) options.database = full(database, isFilePath);
  if (native) options.native = full(native);
  if (isMapping(network) && network.ca) {
    network.ca = Array.isArray(network.ca) ? network.ca.map((root) => full(root)) : full(network.ca);
  }
  return options;
}
