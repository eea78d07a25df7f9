import { describe, expect, it } from "vitest";
import { checkOptions } from "../../src/config/check.js";
import { load, mistakesIn } from "./files.js";

const loadModule = (name, text) => load({ "a.yaml": `native: ${name}`, [name]: text }, { paths: ["a.yaml"] });

class Rules {
  #answer = "mine";
  get broken() {
    throw new Error("read");
  }
  provider() {
    return this.#answer;
  }
}

describe("the user's provider", () => {
  it.each([
    ["h.cjs", 'module.exports = { provider: () => "mine" }'],
    ["h.cjs", 'module.exports = { answer: "mine", async provider() { return this.answer } }'],
    ["h.cjs", 'module.exports = function provider() { return "mine" }'],
    ["h.cjs", 'exports.__esModule = true; exports.default = { provider: () => "mine" }'],
    ["h.mjs", 'export default { provider: () => "mine" }'],
    ["h.mjs", 'export default function provider() { return "mine" }'],
    ["h.mjs", 'export default new (class { provider() { return "mine" } })()'],
    ["h.mjs", 'export default class Rules { static provider() { return "mine" } }'],
    ["h.mjs", 'export const provider = () => "mine"; export default { provider: () => "other" }'],
  ])("is found in %s: %s", async (name, text) => {
    expect(await (await loadModule(name, text)).native.provider()).toBe("mine");
  });

  it("may be an inherited method, which keeps its instance", async () => {
    const { native } = await checkOptions({ native: new (class extends Rules {})() });
    expect([Object.keys(native), native.provider()]).toEqual([["provider"], "mine"]);
  });

  it.each([
    [Promise.resolve({ provider() {} }), "Put await before it."],
    [{ provider: undefined }, "has a provider that is not a function."],
    [{ provider: "./provider.js" }, "has a provider that is not a function."],
    [new Map([["provider", () => {}]]), "Object.fromEntries"],
    [{ hooks: { provider() {} } }, "has provider inside hooks."],
    [{ Rules }, "Give an instance: new Rules()."],
    [Rules, "must be the path of a module, or an object of functions."],
  ])("stops start-up where it cannot be used (%#)", async (native, fix) => {
    expect(await mistakesIn({ native })).toEqual([expect.stringContaining(fix)]);
  });

  it.each([
    ["h.mjs", "export let provider", "not a function"],
    ["h.mjs", "export default () => {}", "Name it"],
    ["h.cjs", "module.exports = () => {}", "Name it"],
    ["h.mjs", "export default class Rules { provider() {} }", "new Rules()"],
  ])("stops start-up from %s: %s", async (name, text, fix) => {
    expect((await loadModule(name, text)).mistakes).toEqual([expect.stringContaining(fix)]);
  });
});
