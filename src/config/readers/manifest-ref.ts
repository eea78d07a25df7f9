import { existsSync, realpathSync } from "node:fs";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { Unreadable } from "../decode.js";
import { readConfigFile } from "../files.js";
import { isMapping, keyLike, sameWord } from "../tidy.js";
import { type Source, twinsOf } from "./reader.js";

/** A value in a manifest, or in a file that one refers to. */
export interface Located {
  value: unknown;
  file: string;
  path: string;
  /** The files that led here, from the manifest on. */
  via: string[];
  /** Its keys are the user's own names, in which letter case counts. */
  named?: boolean;
}

interface Resolved extends Located {
  child(word: string, named?: boolean): Promise<Resolved>;
  member(key: string, named?: boolean): Promise<Resolved>;
  members(): Promise<[string, Resolved][]>;
}

/** A mapping with the keys of its `ref` file laid over its own. Only the parts that are asked for are followed. */
export async function withRef(located: Located, source: Source): Promise<Resolved> {
  const { value, path } = located;
  const mapping = isMapping(value) ? value : {};
  const refuseTwins = (word: string) =>
    source.mistakes.push(...twinsOf(mapping, word, path).map((twin) => ({ ...twin, file: located.file })));
  if (!located.named) refuseTwins("ref");
  const refKey = keyLike(mapping, "ref") ?? "ref";
  // A field may be called `ref`; its value is then a mapping.
  const { [refKey]: ref, ...rest } = mapping;
  const own = typeof ref === "string" ? rest : mapping;
  const below = (key: string) => (path ? `${path}.${key}` : key);
  const taken = typeof ref === "string" ? await follow(ref, { ...located, path: below(refKey) }, source) : undefined;
  const theirs = isMapping(taken?.value) ? taken.value : {};
  const loses = (key: string) => !located.named && Object.keys(theirs).some((other) => sameWord(key, other.trim()));
  const merged = { ...Object.fromEntries(Object.entries(own).filter(([key]) => !loses(key))), ...theirs };
  const member = (key: string, named = false) =>
    taken && Object.hasOwn(theirs, key)
      ? taken.member(key, named)
      : withRef({ ...located, value: own[key], path: below(key), named }, source);
  const child = async (word: string, named = false) => {
    refuseTwins(word);
    return taken && keyLike(theirs, word) ? taken.child(word, named) : member(keyLike(own, word) ?? word, named);
  };
  const members = async () => {
    const all: [string, Resolved][] = [];
    for (const key of Object.keys(merged)) all.push([key, await member(key)]);
    return all;
  };
  return { ...located, value: isMapping(value) ? merged : value, child, member, members };
}

async function follow(ref: string, from: Located, source: Source): Promise<Resolved | undefined> {
  const refuse = (message: string) => void source.mistakes.push({ file: from.file, path: from.path, message });
  const written = ref.trim().replaceAll("\\", "/");
  const beside = (file: string) => (isAbsolute(written) ? written : join(dirname(file), written));
  // Relative to the manifest; failing that, a shared file may name its own neighbour.
  const file = [source.file, from.file].map(beside).find(existsSync) ?? beside(source.file);
  const via = [...from.via, file];
  if (from.via.some((earlier) => resolve(earlier) === resolve(file))) {
    return refuse(`makes a cycle: ${via.join(" → ")}. Remove one ref.`);
  }
  try {
    const [value, ...more] = (await readConfigFile(file)).documents;
    source.referred.add(realpathSync.native(file));
    if (!value || more.length > 0) return refuse(`${file} must hold exactly one mapping.`);
    return await withRef({ ...from, value, file, path: "", via }, source);
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    return refuse(`${file}: ${error.message}`);
  }
}
