import type { HookyardOptions } from "./options.js";

type Network = NonNullable<HookyardOptions["network"]>;

export const LOOPBACK = ["127.0.0.0/8", "::1"];

/** Lets endpoints be plain HTTP on this machine, beside whatever `network` allows. */
export function withLoopback({ allow, tenantAllow, allowHttp = true, ...rest }: Network = {}): Network {
  const widened = (ranges: Network["allow"]) => [ranges ?? [], LOOPBACK].flat();
  return { ...rest, allow: widened(allow), tenantAllow: widened(tenantAllow), allowHttp };
}
