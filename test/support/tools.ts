export { freePort } from "../../scripts/lib/free-port.mjs";
export { startPostgres } from "../../scripts/lib/postgres.mjs";
export { findTool } from "../../scripts/lib/tools.mjs";
