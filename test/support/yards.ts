import { createHookyard } from "hookyard";
import { createReceiver, createTestYard } from "hookyard/testing";
import { onTestFinished } from "vitest";

export const LOOPBACK = { allow: ["127.0.0.0/8", "::1"], tenantAllow: ["127.0.0.0/8", "::1"], allowHttp: true };

/** A valid secret for every signature scheme. */
export const SECRET = `whsec_${Buffer.alloc(32, 7).toString("base64")}`;

/** A logger that keeps its lines, each as `{ level, message, ...fields }`. */
export function recordingLogger() {
  const logs = [];
  const method = (level) => (fields, message) => logs.push({ ...fields, level, message });
  return { logs, logger: { info: method("info"), warn: method("warn"), error: method("error") } };
}

/** Closes it after the test, which fails if background work hit a fault of Hookyard's own. */
function closeLater(yard, logs) {
  onTestFinished(async () => {
    await yard.close({ timeout: "100ms" });
    const faults = logs.filter(({ message }) => message.startsWith("Background work failed"));
    if (faults.length > 0) throw new Error(JSON.stringify(faults[0]));
  });
}

/** An instance on the test clock. */
export async function openYard(options = {}) {
  const { logs, logger } = recordingLogger();
  const { yard, clock } = await createTestYard({ logger, ...options });
  closeLater(yard, logs);
  return { yard, clock, logs };
}

/** An instance on the real clock. */
export async function openLiveYard(options = {}) {
  const { logs, logger } = recordingLogger();
  const yard = await createHookyard({ database: ":memory:", network: LOOPBACK, logger, ...options });
  closeLater(yard, logs);
  return { yard, logs };
}

export async function openReceiver(script?) {
  const receiver = await createReceiver(script);
  onTestFinished(() => receiver.close());
  return receiver;
}
