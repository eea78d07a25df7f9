/**
 * The one module that knows how JSON keeps its numbers and key order: text is checked and cut into pieces,
 * and never turned into values and back.
 */
export { canonicalJson } from "./canonical.js";
export { decodeJson } from "./decode.js";
export { parseJson } from "./parse.js";
export { repeatsKey } from "./repeats.js";
export { sameJson } from "./same.js";
export { checkJson, itemsOf, JsonError, MAX_DEPTH, membersOf } from "./scan.js";
export { RawJson, stringifyJson } from "./stringify.js";
