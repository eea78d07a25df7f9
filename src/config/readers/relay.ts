import { z } from "zod";
import { gateHookConfig } from "../../gates/config.js";
import { nearest } from "../../schema/nearest.js";
import { isMapping, valueLike } from "../tidy.js";
import { foreignPart, type Reader } from "./reader.js";

const KEY = "acceptanceHooks";
const PART = `operator.${KEY}`;

/** A relay operator's `operator.acceptanceHooks`, as the gate `default`. */
export const readRelay: Reader = (document, source) => {
  const operator = valueLike(document, "operator");
  if (!isMapping(operator)) return undefined;
  const given = valueLike(operator, KEY);
  // With no hooks the gate accepts everything, so a misspelt key must not pass in silence.
  const misspelt = given === undefined && Object.keys(operator).find((key) => nearest(key, [KEY]));
  if (misspelt) {
    const message = `is ignored, so the gate accepts every message. Did you mean "${KEY}"?`;
    source.warnings.push({ path: `operator.${misspelt}`, message });
  }
  const hooks = foreignPart(z.array(gateHookConfig), given ?? [], PART, source);
  return {
    options: { gates: { default: { hooks } } },
    origins: [{ path: "gates.default.hooks", file: source.file, writtenAs: PART }],
  };
};
