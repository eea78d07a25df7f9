// What the stored databases were written with. A later format may add to this, and must change none of it.

export const DATA = '{"id":9123456789012345677,"price":12.50,"name":"Zoë"}';

const secretOf = (byte) => `whsec_${Buffer.alloc(32, byte).toString("base64")}`;

export const SECRETS = { old: secretOf(1), new: secretOf(2) };

export const optionsFor = (url) => ({
  encryptionKey: Buffer.alloc(32, 3).toString("base64"),
  profiles: { strict: { retry: [], deactivateAfter: 1 } },
  endpoints: { declared: { url, secret: SECRETS.old, events: ["hookyard.endpoint.disabled"] } },
  gates: {
    payouts: {
      hooks: [
        { type: "webhook", name: "risk", url, secret: SECRETS.old, timeout: "1m" },
        { type: "native", name: "provider", shadow: true },
        { type: "manual", name: "finance", expiresAfter: "36000d", when: "has(metadata.amount)" },
      ],
    },
  },
  lifecycle: { secret: SECRETS.old },
  entities: {
    Invoice: {
      hooks: {
        Allow: { type: "guard", url },
        Refuse: { type: "validate", url: `${url}/refuses`, onFailure: "warn" },
        Break: { type: "validate", url: `${url}/fails`, retries: 0, shadow: true },
        Notify: { type: "trigger", url },
        Retry: { type: "trigger", url: `${url}/fails` },
      },
    },
  },
});
