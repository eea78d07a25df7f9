import type { HookyardOptions } from "../../config/options.js";
import type { Hookyard } from "../../hookyard.js";

export interface Demo {
  options: HookyardOptions;
  /** Makes traffic until `stop` resolves. */
  run(yard: Hookyard, stop: Promise<void>): Promise<void>;
  close(): Promise<void>;
}

export async function startDemo(): Promise<Demo> {
  return { options: { database: ":memory:" }, run: async () => {}, close: async () => {} };
}
