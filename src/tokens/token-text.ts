import { createHash, randomBytes } from "node:crypto";

export const newToken = () => `hyt_${randomBytes(32).toString("base64url")}`;

export const looksLikeToken = (text: string) => /^hyt_[\w-]{43}$/.test(text);

/** A token is 256 random bits, so a fast hash with no salt is as good as a slow one. */
export const hashOf = (token: string) => createHash("sha256").update(token).digest("hex");
