import { z } from "zod";
import { gateHookConfig } from "../../gates/config.js";
import { formatPath } from "../../schema/check.js";
import { nearest } from "../../schema/nearest.js";
import { isMapping, keyLike, type Path, valueLike } from "../tidy.js";
import { foreignPart, partOf, type Reader, twinsOf } from "./reader.js";

const KEY = "acceptanceHooks";
const PART = `operator.${KEY}`;

/** A relay operator's `operator.acceptanceHooks`, as the gate `default`. */
export const readRelay: Reader = (document, source) => {
  const operator = partOf(document, "operator", isMapping, source);
  if (!operator) return undefined;
  source.mistakes.push(...twinsOf(operator, KEY, "operator"));
  const given = valueLike(operator, KEY);
  const misplaced = given === undefined ? pathToKey(document) : undefined;
  // A relay's files are JSON, and `operator` alone is a common word in other programs' YAML.
  if (source.inFolder && source.format !== "json" && given === undefined && !misplaced) return undefined;

  // With no hooks the gate accepts everything, so a misspelt or misplaced key must not pass in silence.
  const warn = (path: Path, fix: string) =>
    source.warnings.push({ path: formatPath(path), message: `is ignored, so the gate accepts every message. ${fix}` });
  const misspelt = given === undefined && Object.keys(operator).find((key) => nearest(key, [KEY]));
  if (misspelt) warn(["operator", misspelt], `Did you mean "${KEY}"?`);
  if (misplaced) warn(misplaced, `Move it to ${PART}.`);
  if (given !== undefined && keyLike(document, KEY)) {
    source.warnings.push({ path: KEY, message: `is ignored. Move its hooks to ${PART}.` });
  }
  const hooks = foreignPart(z.array(gateHookConfig), given ?? [], PART, source);
  return {
    options: { gates: { default: { hooks } } },
    origins: [{ path: "gates.default.hooks", file: source.file, writtenAs: PART }],
  };
};

/** Where `acceptanceHooks` stands, at whatever level. */
function pathToKey(value: unknown): Path | undefined {
  if (!isMapping(value)) return undefined;
  const here = keyLike(value, KEY);
  if (here) return [here];
  for (const [key, item] of Object.entries(value)) {
    const below = pathToKey(item);
    if (below) return [key, ...below];
  }
  return undefined;
}
