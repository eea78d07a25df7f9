import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { loadConfig } from "hookyard";
import { expect, it, onTestFinished, vi } from "vitest";
import { ROOT } from "../support/processes.js";
import { openYard } from "../support/yards.js";

const FOLDER = join(ROOT, "examples/approval-service");

/** Starts the service, and an instance with the example's config that signs with `secret`. */
async function openExample(secret) {
  const env = { ...process.env, HOOK_SECRET: "shared-secret", PORT: "0" };
  const service = spawn("python3", ["service.py"], { cwd: FOLDER, env, stdio: ["ignore", "pipe", "ignore"] });
  onTestFinished(() => void service.kill());
  await once(service, "spawn");
  const [line] = await once(createInterface(service.stdout), "line");

  vi.stubEnv("APPROVAL_URL", line.split(" ").at(-1));
  vi.stubEnv("HOOK_SECRET", secret);
  onTestFinished(() => vi.unstubAllEnvs());
  const { yard, clock } = await openYard(await loadConfig([join(FOLDER, "hookyard.yaml")]));
  return { gate: yard.gate("payouts"), clock };
}

it("accepts, rejects and defers through the Python service", async () => {
  const { gate, clock } = await openExample("shared-secret");
  const submit = (id, account, amount) => gate.submit({ id, metadata: { account, amount }, json: {} });
  expect(await submit("small", "Zoë", 5)).toMatchObject({ status: "accepted" });
  expect(await submit("blocked", "acct-666", 5)).toMatchObject({
    status: "rejected",
    reason: "the account is blocked",
  });
  expect(await submit("large", "acct-7", 25_000)).toMatchObject({ reason: "a large payout cools off first" });
  await clock.advance("2m");
  expect(await gate.get("large")).toMatchObject({ status: "accepted", deferCount: 1 });
});

it("accepts nothing that is signed with another secret", async () => {
  const { gate } = await openExample("another-secret");
  const verdict = await gate.submit({ metadata: { amount: 5 }, json: {} });
  expect(verdict).toMatchObject({ status: "deferred", reason: expect.stringContaining("answered 401") });
});
