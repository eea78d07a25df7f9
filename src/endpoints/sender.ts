import { toMs } from "../core/duration.js";
import type { Sender } from "../delivery/target.js";
import { mergeHeaders } from "../outbound/headers.js";
import { maskUrl, parseDestination, secretsInUrl } from "../outbound/url.js";
import type { Profile } from "../profiles/profile.js";
import { buildRequest } from "../profiles/request.js";
import type { Confidential } from "./sealing.js";
import type { Settings } from "./settings.js";

/** How requests to one version of an endpoint are made. */
export function senderOf(settings: Settings, confidential: Confidential, profile: Profile, ofTenant: boolean): Sender {
  const { url, headers: custom, secret, retiring } = confidential;
  const values = Object.values(custom);
  const constant = {
    shownUrl: maskUrl(url),
    destination: parseDestination(url),
    audience: ofTenant ? "tenant" : "operator",
    signatureHeader: profile.headerNames.signature,
    // A receiver may echo `Bearer abc` whole, or only the token.
    secrets: [
      ...values.flatMap((value) => [value, value.slice(value.indexOf(" ") + 1)]),
      ...secretsInUrl(url),
      ...[confidential, ...retiring].map((one) => one.secret),
    ],
  } as const;

  return {
    rules: {
      concurrency: settings.ordered ? 1 : settings.maxConcurrency,
      timeoutMs: settings.timeout === null ? profile.timeoutMs : toMs(settings.timeout),
      earned: true,
    },
    policy: settings.retry === null ? profile : { ...profile, retryMs: settings.retry.map(toMs), jitter: 0 },
    quiet: false,
    call({ deliveryId, event: { id: eventId, type, tenant, createdAt, data }, number: attempt }, now) {
      const secrets = [secret];
      for (const old of retiring) if (old.until > now) secrets.push(old.secret);
      const outgoing = { eventId, deliveryId, type, tenant, createdAt, data, attempt };
      const { headers, body } = buildRequest(profile, outgoing, secrets, now);
      return { ...constant, headers: values.length > 0 ? mergeHeaders(custom, headers) : headers, body };
    },
  };
}
