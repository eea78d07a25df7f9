import { basename, dirname, resolve } from "node:path";
import { nearest } from "../../schema/nearest.js";
import { isPem } from "../certificates.js";
import { expandAll } from "../expand.js";
import { configSchema, isFilePath } from "../schema.js";
import { isMapping, keyLike, type Mapping, sameWord, tidy, valueLike } from "../tidy.js";
import type { Piece, Source } from "./reader.js";

const KEYS = Object.keys(configSchema.shape);

/** Unlike `server` or `database`, these are seldom in another program's file. */
const TELLING_KEYS = ["endpoints", "gates", "entities", "lifecycle", "network"] as const;

/** Ignored in silence, these would leave secrets unencrypted while their owner thinks otherwise. */
const ENCRYPTION_KEYS = ["encryptionKey", "previousEncryptionKey"];

/** Room for YAML anchors, and for an editor's schema. */
export const SPARE_KEY = /^(x-|\.|\$schema$)/i;

const isNamedAsOwn = (file: string) => /^hookyard/i.test(basename(file));

const settingsOf = (document: Mapping) => Object.keys(document).filter((key) => !SPARE_KEY.test(key));

/** Hookyard's own format. A folder may hold other programs' files too, so there it takes more to be recognised. */
export function readOwn(document: Mapping, source: Source): Piece | undefined {
  const { file, inFolder, env, mistakes, warnings } = source;
  const keys = settingsOf(document);
  // A manifest's fields may be called `event` or `profile`, and no section of Hookyard's has a `type`.
  const isField = (key: string) =>
    inFolder && !isNamedAsOwn(file) && typeof valueLike(document[key], "type") === "string";
  const isFamiliar = (key: string) => (isField(key) ? KEYS.some((word) => sameWord(key, word)) : !!nearest(key, KEYS));
  if (!keys.some(isFamiliar) || keyLike(document, "kind")) return undefined;
  const telling = isNamedAsOwn(file) || telltales(document).length > 0;
  if (inFolder && !telling && !keys.every(isFamiliar)) {
    const shared = KEYS.find((key) => keyLike(document, key));
    const message = "is ignored: the file seems to be another program's. If it is not, name it on its own.";
    if (shared) warnings.push({ path: shared, message });
    return undefined;
  }

  const written = Object.fromEntries(keys.map((key) => [key, document[key]]));
  const options = tidy(configSchema, expandAll(tidy(configSchema, written), env, "own", mistakes));
  return { options: withFullPaths(isMapping(options) ? options : {}, dirname(file)), origins: [] };
}

/** Every key is optional, so a `hookyard.*` that sets none is valid. Any other such file is likely the wrong one. */
export function isBlankOwnFile(documents: readonly Mapping[], file: string): boolean {
  return /^hookyard\./i.test(basename(file)) && documents.every((document) => settingsOf(document).length === 0);
}

/** The keys in a foreign file that its author probably expects Hookyard to read. */
export function keysMeantForHookyard(document: Mapping, file: string): string[] {
  const suspects = isNamedAsOwn(file) ? KEYS : [...ENCRYPTION_KEYS, ...telltales(document)];
  return suspects.flatMap((key) => keyLike(document, key) ?? []);
}

/** The keys of a document that hold a section of Hookyard's own format. */
function telltales(document: Mapping): string[] {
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
