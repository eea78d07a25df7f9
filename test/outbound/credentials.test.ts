import { expect, it } from "vitest";
import { credentialsInUrl, isCredential } from "../../src/outbound/credentials.js";

it.each([
  ["X-Network", "mainnet", false],
  ["X-Region", "eu-west-1", false],
  ["X-Chain", "11155111", false],
  ["X-Version", "2027-03-02", false],
  ["X-Team", "risk and compliance team", false],
  ["design", "modern", false],
  ["X-API-KEY", "letmein", true],
  ["Authorization", "letmein", true],
  ["password", "letmein", true],
  ["sig", "letmein", true],
  ["X-Upstream", "Bearer letmein", true],
  ["X-Client", "sk_live_4eC39HqL", true],
  ["code", "correct-horse-battery-staple", true],
])("takes %s: %s for a credential: %s", (name, value, expected) => {
  expect(isCredential(name, value)).toBe(expected);
});

it.each([
  ["http://h/in", []],
  ["http://h/in?kind=invoice&chain=ethereum#key=x", []],
  ["http://h/in?kind=invoice&%6Bey=a%2Fb", ["a%2Fb", "a/b"]],
  ["http://h/in?letmein&kind=invoice&bGV0bWVpbg==", ["bGV0bWVpbg==", "letmein"]],
  ["http://me:letmein@h/in?kind=invoice", [btoa("me:letmein"), "letmein", "me"]],
])("finds in %s the credentials %j", (url, expected) => {
  expect(credentialsInUrl(url)).toEqual(expected);
});
