import { z } from "zod";
import { invalidConfig, type Mistake } from "../core/errors.js";
import { headerValueProblem } from "../outbound/headers.js";
import { bareUrl } from "../outbound/url.js";
import {
  condition,
  count,
  headerName,
  headerValue,
  httpUrl,
  positiveDuration,
  secret,
  textIdProblem,
  textWhere,
} from "../schema/fields.js";
import { headerClashes } from "../schema/header-clashes.js";

const RESERVED_HEADERS = new Set(["content-type", "x-hook-signature"]);

/** Long enough for a URL, which is what a webhook hook with no name goes by. */
const name = textWhere((text) => textIdProblem(text, 8192));

const everyHook = {
  /** A CEL condition over `metadata` and `json`. The hook is left out when it is false. */
  when: condition(["metadata", "json"]).optional(),
  /** Call the hook and record its answer, but neither wait for it nor obey it. */
  shadow: z.boolean().optional(),
};

const calledHook = {
  timeout: positiveDuration.default("5s"),
  /** How long an error defers the message. */
  errorBackoff: positiveDuration.default("30s"),
  /** This many errors in a row reject the message. */
  maxAttempts: count(1).default(3),
  ...everyHook,
};

const hookHeaders = z.record(
  headerName,
  z.union([
    headerValue,
    z.discriminatedUnion("type", [
      z.strictObject({ type: z.literal("env"), value: z.string().min(1) }),
      z.strictObject({ type: z.literal("plain"), value: headerValue }),
    ]),
  ]),
);

type HookHeaders = z.output<typeof hookHeaders>;

export const gateHookConfig = z.discriminatedUnion("type", [
  z
    .strictObject({
      type: z.literal("webhook"),
      name: name.optional(),
      url: httpUrl,
      secret,
      /** A value is text, `{ type: "plain", value }`, or `{ type: "env", value: NAME }`. */
      headers: hookHeaders.optional(),
      ...calledHook,
    })
    .transform(({ type, name, ...hook }) => ({ type, name: name ?? bareUrl(hook.url), ...hook })),
  z.strictObject({ type: z.literal("native"), name, ...calledHook }),
  z.strictObject({ type: z.literal("manual"), name, expiresAfter: positiveDuration.default("7d"), ...everyHook }),
]);

export const gateConfig = z.strictObject({
  /** Asked in this order. With none, the gate runs the native hook `provider`. */
  hooks: z.array(gateHookConfig).default([]),
  /** False for callers that need only the verdict: accepted messages then wait for no batch. */
  batching: z.boolean().default(true),
});

export type GateConfig = z.output<typeof gateConfig>;
export type GateHookConfig = z.output<typeof gateHookConfig>;

/** The headers to send, with each variable read. */
export function resolveHeaders(headers: HookHeaders | undefined, env: NodeJS.ProcessEnv): Record<string, string> {
  const mistakes = headerMistakes(headers, env);
  if (mistakes.length > 0) throw invalidConfig(mistakes);
  return Object.fromEntries(Object.entries(headers ?? {}).map(([name, value]) => [name, textOf(value, env)]));
}

/** Headers that are reserved or repeated, or whose variable holds nothing that can be sent. */
export function headerMistakes(headers: HookHeaders = {}, env: NodeJS.ProcessEnv): Mistake[] {
  const unreadable = Object.entries(headers).flatMap(([name, value]) => {
    if (typeof value === "string" || value.type !== "env") return [];
    const text = textOf(value, env);
    const problem = text === "" ? "It is unset or empty. Set it before start-up." : headerValueProblem(text);
    // What is not shaped like a variable's name may be the secret itself, put there by mistake.
    const variable = /^[A-Za-z_]\w*$/.test(value.value) ? `the variable ${value.value}` : "a variable";
    return problem ? [{ path: `headers.${name}`, message: `takes its value from ${variable}. ${problem}` }] : [];
  });
  return [...headerClashes(Object.keys(headers), RESERVED_HEADERS), ...unreadable];
}

function textOf(value: HookHeaders[string], env: NodeJS.ProcessEnv): string {
  if (typeof value === "string") return value;
  if (value.type === "plain") return value.value;
  return Object.hasOwn(env, value.value) ? (env[value.value] ?? "").trim() : "";
}
