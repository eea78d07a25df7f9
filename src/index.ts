export { loadConfig } from "./config/load.js";
export type { HookyardOptions } from "./config/options.js";
export { HookyardError } from "./core/errors.js";
export type { Delivery, DeliveryDetail } from "./delivery/view.js";
export type { Endpoint } from "./endpoints/view.js";
export type { EventInput } from "./events/input.js";
export { createHookyard, type Hookyard } from "./hookyard.js";
