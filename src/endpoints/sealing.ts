import { createCipheriv, createDecipheriv, createHmac, randomBytes } from "node:crypto";

/** The part of an endpoint that may hold secrets. */
export interface Confidential {
  url: string;
  headers: Record<string, string>;
  secret: string;
  /** Earlier secrets that still overlap the present one, newest first. */
  retiring: { secret: string; until: number }[];
}

const ALGORITHM = "aes-256-gcm";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** Turns an endpoint's secrets into stored text and back: plain JSON without a key, else `aes-256-gcm:<base64>`. */
export class Seal {
  /** Tells keys apart without giving one away. */
  readonly keyId: string | null;
  private readonly key: Buffer | undefined;

  constructor(base64Key?: string) {
    this.key = base64Key === undefined ? undefined : Buffer.from(base64Key, "base64");
    this.keyId = this.key ? createHmac("sha256", this.key).update("hookyard key id").digest("hex").slice(0, 16) : null;
  }

  close(endpointId: string, confidential: Confidential): string {
    const json = JSON.stringify(confidential);
    if (!this.key) return json;
    const nonce = randomBytes(NONCE_BYTES);
    // Bound to the id, so that one endpoint's secrets cannot be copied into another's row.
    const cipher = createCipheriv(ALGORITHM, this.key, nonce).setAAD(Buffer.from(endpointId));
    const bytes = Buffer.concat([nonce, cipher.update(json), cipher.final(), cipher.getAuthTag()]);
    return `${ALGORITHM}:${bytes.toString("base64")}`;
  }

  /** Undefined when it was closed with another key, or belongs to a deleted endpoint. */
  open(endpointId: string, sealed: string): Confidential | undefined {
    try {
      if (!this.key) return JSON.parse(sealed);
      const bytes = Buffer.from(sealed.slice(ALGORITHM.length + 1), "base64");
      const decipher = createDecipheriv(ALGORITHM, this.key, bytes.subarray(0, NONCE_BYTES), {
        authTagLength: TAG_BYTES,
      });
      decipher.setAAD(Buffer.from(endpointId)).setAuthTag(bytes.subarray(-TAG_BYTES));
      const json = Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]);
      return JSON.parse(json.toString());
    } catch {
      return undefined;
    }
  }
}
