import { openYard } from "../support/yards.js";

export const HOOK_SECRET = "the-hook-secret";

export const ACCEPT = { json: { decision: "accept" } };
export const iso = (ms) => new Date(ms).toISOString();
export const bytes = (text) => new TextEncoder().encode(text);

export const webhook = (receiver, more = {}) => ({
  type: "webhook",
  name: "risk",
  url: receiver.url,
  secret: HOOK_SECRET,
  ...more,
});

/** Options for the gate `payouts`. A hook given as `{ run, ...settings }` or as a function is native. */
export function gateOptions(hooks, { batching, native = {}, ...options } = {}) {
  const functions = { ...native };
  const listed = hooks.map((hook, index) => {
    const { run, ...settings } = typeof hook === "function" ? { run: hook } : hook;
    if (!run) return settings;
    const name = settings.name ?? `rule${index + 1}`;
    functions[name] = run;
    return { type: "native", name, ...settings };
  });
  return { gates: { payouts: { hooks: listed, batching } }, native: functions, ...options };
}

export async function openGate(hooks, options?) {
  const opened = await openYard(gateOptions(hooks, options));
  return { ...opened, gate: opened.yard.gate("payouts") };
}

/** A promise that the test settles. */
export function latch() {
  const result = {};
  result.promise = new Promise((resolve) => {
    result.open = resolve;
  });
  return result;
}
