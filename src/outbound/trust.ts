import { readFileSync } from "node:fs";
import tls, { type SecureContext } from "node:tls";

/** Trusts `ca` as well as what Node trusts by default. Node's own `ca` option would replace the defaults. */
export function trusting(ca: readonly string[]): SecureContext {
  return tls.createSecureContext(ca.length === 0 ? {} : { ca: [...defaultRoots(), ...ca] });
}

function defaultRoots(): readonly string[] {
  // From Node.js 22.15 on.
  const { getCACertificates } = tls as { getCACertificates?: () => string[] };
  if (getCACertificates) return getCACertificates();
  const extra = process.env.NODE_EXTRA_CA_CERTS;
  try {
    return extra ? [...tls.rootCertificates, readFileSync(extra, "utf8")] : tls.rootCertificates;
  } catch {
    // Node has warned of the unreadable file at start-up, and goes on without it too.
    return tls.rootCertificates;
  }
}
