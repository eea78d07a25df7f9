/** `hookyard/verify`: for receivers. Loads nothing but `node:crypto`. */
export { VerificationError } from "./verification-error.js";
export { type VerifyOptions, verify } from "./verify.js";
