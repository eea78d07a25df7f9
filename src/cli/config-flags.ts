import { readdirSync } from "node:fs";
import { readConfig } from "../config/load.js";
import type { HookyardOptions } from "../config/options.js";

export interface ConfigFlags {
  config?: string[];
  database?: string;
  host?: string;
  port?: number;
  token?: string;
}

/** The files given with `--config`, else this folder's own. */
export function configPaths({ config }: ConfigFlags): string[] {
  return config ?? readdirSync(".").filter((name) => /^hookyard\.(ya?ml|json|toml)$/i.test(name));
}

/** The files, under the variables, under the flags. */
export function optionsFrom(flags: ConfigFlags): Promise<HookyardOptions> {
  const { database, host, port, token } = flags;
  // Through JSON, to drop the flags that were not given.
  const overrides = JSON.parse(JSON.stringify({ database, server: { host, port, token } }));
  return readConfig(configPaths(flags), { overrides });
}
