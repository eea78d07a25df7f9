import { invalidConfig, type Mistake } from "../core/errors.js";
import { BUILT_IN_PROFILES } from "../profiles/built-in.js";
import { FLOODED, mistakesOf } from "../schema/check.js";
import { readCertificates } from "./certificates.js";
import type { Environment } from "./expand.js";
import { capped, MOST_FINDINGS } from "./findings.js";
import { loadNative } from "./native.js";
import { loadWarnings, locate } from "./origins.js";
import { crossMistakes, crossWarnings } from "./rules.js";
import { type Config, configSchema, type HookyardOptions } from "./schema.js";
import { soundParts } from "./sound-parts.js";
import { isMapping, type Mapping, sameWord, tidy } from "./tidy.js";

export { locate };

export interface CheckedOptions {
  config: Config;
  /** The functions of `native`, by name. */
  native: Record<string, unknown>;
  warnings: Mistake[];
}

/** Checks options with no network and no database. Throws `invalid_config` with every mistake. */
export async function checkOptions(options: HookyardOptions, env: Environment = process.env): Promise<CheckedOptions> {
  const given = tidy(configSchema, options);
  if (!isMapping(given)) {
    throw invalidConfig([{ path: "", message: "The options must be a plain object. Is an await missing?" }]);
  }
  respellProfileNames(given);
  const mistakes = mistakesOf(configSchema, given, MOST_FINDINGS + 1);
  const isFull = mistakes.length > MOST_FINDINGS || mistakes[0]?.message === FLOODED;
  if (isFull) throw invalidConfig(locate(options, capped(mistakes)));
  const parts = soundParts(given);
  const native = await loadNative(given.native, mistakes);
  const ca = await readCertificates(parts.network.ca ?? [], mistakes);
  // A key that the schema refused was left out of the parts, and must not be reported again as missing.
  const refused = new Set(mistakes.map(({ path }) => path));
  const across = crossMistakes(parts, native && Object.keys(native), env).filter(({ path }) => !refused.has(path));
  const all = capped([...mistakes, ...across]);
  if (all.length > 0) throw invalidConfig(locate(options, all));

  const config = configSchema.parse(given);
  if (config.network.ca) config.network.ca = ca;
  return {
    config,
    native: native ?? {},
    warnings: capped([...loadWarnings(options), ...locate(options, capped(crossWarnings(parts)))]),
  };
}

/** `profile: ACDP` means `acdp`. The schema cannot tell, as the names of profiles are not a fixed list. */
function respellProfileNames({ endpoints, profiles }: Mapping): void {
  const names = [...BUILT_IN_PROFILES.keys(), ...Object.keys(isMapping(profiles) ? profiles : {})];
  for (const [key, section] of Object.entries({ profile: endpoints, extends: profiles })) {
    for (const item of Object.values(isMapping(section) ? section : {}).filter(isMapping)) {
      const [name, ...others] = names.filter((known) => sameWord(item[key], known));
      if (typeof item[key] === "string" && name && others.length === 0) item[key] = name;
    }
  }
}
