import { repeatedKey, under, unknownKey } from "../../schema/check.js";
import { expandAll } from "../expand.js";
import type { Origin } from "../origins.js";
import { isMapping, type Mapping } from "../tidy.js";
import type { Reader } from "./reader.js";

const PART = "aperture.hooks";

/** Each property, and the keys of `lifecycle` that it sets. */
const PROPERTIES: Record<string, string[]> = {
  secret: ["secret"],
  "base-url": ["baseUrl"],
  "timeout.commit": ["timeout.validate"],
  "timeout.async": ["timeout.guard", "timeout.mutate", "timeout.trigger"],
  "timeout.connect": ["timeout.connect"],
};

/** An Aperture application's `aperture.hooks`, as `lifecycle`. */
export const readAperture: Reader = (document, { file, env, mistakes, warnings }) => {
  const all = propertiesOf(document);
  const own = all.filter(([path]) => relaxed(`${path}.`).startsWith(`${PART}.`));
  if (own.length === 0) return undefined;
  if (all.some(([path]) => /^spring\.(config\.activate\.|profiles$)/.test(relaxed(path)))) {
    warnings.push({
      path: PART,
      message: "is ignored where it belongs to a Spring profile. Give it a file of its own.",
    });
    return { options: {}, origins: [] };
  }

  const lifecycle: Mapping = {};
  const timeout: Mapping = {};
  const seen = new Map<string[], [path: string, value: unknown]>();
  const origins: Origin[] = [{ path: "lifecycle", file, writtenAs: PART }];
  for (const [path, written] of own.filter(([, value]) => value !== null)) {
    const name = path.split(".").slice(2).join(".");
    const keys = Object.entries(PROPERTIES).find(([property]) => relaxed(property) === relaxed(name))?.[1];
    if (!keys) warnings.push(...under(PART, [unknownKey([], name, Object.keys(PROPERTIES))]));
    const value = keys && expandAll(written, env, "spring", mistakes, path.split("."));
    // `${HOOK_BASE_URL:}` is how Spring says "only if it is set".
    if (!keys || value === "") continue;
    const [twin, earlier = value] = seen.get(keys) ?? [path];
    if (String(earlier) !== String(value)) mistakes.push(repeatedKey([], path, twin));
    seen.set(keys, [path, value]);
    for (const key of keys) {
      const [, phase] = key.split(".");
      if (phase) timeout[phase] = /^\s*\d+\s*$/.test(String(value)) ? `${String(value).trim()}ms` : value;
      else lifecycle[key] = value;
      origins.push({ path: `lifecycle.${key}`, file, writtenAs: path });
    }
  }
  return { options: { lifecycle: { ...lifecycle, timeout } }, origins };
};

/** Spring reads `base-url`, `baseUrl` and `BASE_URL` alike. */
function relaxed(path: string): string {
  return path.toLowerCase().replace(/[-_\s]/g, "");
}

/** Values by their dotted paths: to Spring, `a.b: 1` and `a: { b: 1 }` are the same. An empty mapping is null. */
function propertiesOf(mapping: Mapping, prefix = ""): [string, unknown][] {
  return Object.entries(mapping).flatMap(([key, value]): [string, unknown][] => {
    if (!isMapping(value)) return [[prefix + key, value]];
    return Object.keys(value).length > 0 ? propertiesOf(value, `${prefix}${key}.`) : [[prefix + key, null]];
  });
}
