import { ac } from "./ac.js";
import { acdp } from "./acdp.js";

/** The built-in catalogs, by the names that `catalogs` takes. */
export const CATALOGS = { acdp, ac };
