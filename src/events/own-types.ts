/** The events that Hookyard publishes itself. */
export type OwnType =
  | "hookyard.endpoint.disabled"
  | "hookyard.delivery.failed"
  | `hookyard.message.${"accepted" | "rejected" | "deferred"}`;

export const TEST_TYPE = "hookyard.test";

export const isOwnType = (type: string) => type.startsWith("hookyard.");
