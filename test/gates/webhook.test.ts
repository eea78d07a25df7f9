import { createHmac } from "node:crypto";
import { gzipSync } from "node:zlib";
import { accept } from "hookyard";
import { verify } from "hookyard/verify";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { stores } from "../support/stores.js";
import { openReceiver } from "../support/yards.js";
import { ACCEPT, bytes, HOOK_SECRET, iso, openGate, webhook } from "./rig.js";

const later = (until, more = {}) => ({ json: { decision: "defer", until, ...more } });

async function firstVerdict(answer, settings = {}, options = {}) {
  const service = await openReceiver(answer);
  const opened = await openGate([webhook(service, settings)], options);
  return { ...opened, service, verdict: await opened.gate.submit({ id: "a", json: 1 }) };
}

describe("an answer", () => {
  it.each([
    [
      { status: 201, json: { decision: "accept", reason: 7, extra: [] } },
      { status: "accepted", reason: null },
    ],
    [{ body: '\uFEFF{"decision":"accept"}', headers: { "content-type": "text/plain" } }, { status: "accepted" }],
    [{ body: gzipSync('{"decision":"accept"}'), headers: { "content-encoding": "gzip" } }, { status: "accepted" }],
    [{ json: { decision: "reject", reason: "sanctioned", until: "x" } }, { status: "rejected", reason: "sanctioned" }],
    [{ json: { decision: "reject", reason: null } }, { status: "rejected", reason: null }],
    [{ json: { decision: "reject", reason: "a\0b" } }, { reason: "a\uFFFDb" }],
    [{ json: { decision: "reject", reason: "x".repeat(9000) } }, { reason: "x".repeat(4096) }],
    [later("2999-01-01T05:30:00.123456789+05:30"), { until: "2999-01-01T00:00:00.124Z", reason: null }],
    [later("9999-12-31T23:59:59-23:00", { reason: "kyc" }), { until: "9999-12-31T23:59:59.999Z", reason: "kyc" }],
  ])("is understood (%#)", async (answer, expected) => {
    expect((await firstVerdict(answer)).verdict).toMatchObject(expected);
  });

  it.each([
    ["silence", "hang", "No answer from"],
    ["a reset", "reset", "connection closed"],
    ["an accept with status 500", { status: 500, ...ACCEPT }, "answered 500"],
    ["a redirect", { status: 307, headers: { location: "/in/" }, ...ACCEPT }, "redirect to /in/"],
    ["an empty body", 200, "empty body"],
    ["a page", { body: "<html>" }, "not JSON"],
    ["null", { body: "null" }, '"decision"'],
    ["a bare word", { json: "accept" }, '"decision"'],
    ["another letter case", { json: { decision: "Accept" } }, '"decision"'],
    ["a defer with no time", later(null), '"until"'],
    ["an impossible date", later("2999-02-30T00:00:00Z"), '"until"'],
    ["a time with no offset", later("2999-01-01T00:00:00"), '"until"'],
    ["a number for a time", later(32472144000000), '"until"'],
    ["a duration for a time", later("5m"), '"until"'],
    ["a reason that is not text", { json: { decision: "reject", reason: {} } }, '"reason"'],
    ["an accept past the size limit", { body: `{"decision":"accept"}${" ".repeat(2000)}` }, "limit of 1000 bytes"],
    ["an accept that never ends", { ...ACCEPT, headers: { "content-length": "99" } }, "did not end in time"],
  ])("is an error when it is %s", async (_, answer, words) => {
    const settings = words.startsWith("No answer") || words.endsWith("in time") ? { timeout: "500ms" } : {};
    const { verdict, clock, gate, service } = await firstVerdict(answer, settings, { limits: { payloadBytes: 1000 } });
    const reason = expect.stringContaining(words);
    expect(verdict).toEqual({ id: "a", status: "deferred", reason, until: iso(clock.now() + 30_000), deferCount: 1 });
    expect((await gate.get("a")).history[0].hooks).toMatchObject([{ outcome: "error", reason }]);
    expect(service.requests).toHaveLength(1);
  });

  it("keeps the words of a reason that are only settings of the request", async () => {
    vi.stubEnv("RISK_DESK", "from-env");
    onTestFinished(() => vi.unstubAllEnvs());
    const words = "waiting for mainnet finality on ethereum at treasury";
    const service = await openReceiver(later("2999-01-01T00:00:00Z", { reason: `${words} from-env a1b2c3d4` }));
    const headers = {
      "X-Network": "mainnet",
      "X-Team": { type: "plain", value: "treasury" },
      "X-Desk": { type: "env", value: "RISK_DESK" },
    };
    const { gate } = await openGate([webhook(service, { url: `${service.url}/?chain=ethereum&c=a1b2c3d4`, headers })]);
    await gate.submit({ id: "a", json: 1 });
    await gate.wake("a");
    expect(service.requests[1].json.context.previous_defer_reason).toBe(`${words} *** ***`);
  });

  it("cannot bring a secret into sight", async () => {
    const service = await openReceiver(({ headers, path }) => ({
      json: { decision: "reject", reason: `${headers["x-key"].slice(7)} ${path} ${HOOK_SECRET}` },
    }));
    const url = `${service.url.replace("//", "//me:password1@")}/in?token=query-token`;
    const { gate, logs } = await openGate([
      webhook(service, { name: undefined, url, headers: { "X-Key": "Bearer header-token" } }),
    ]);
    expect((await gate.submit({ id: "a", json: 1 })).reason).toBe("*** /in?token=*** ***");
    const message = await gate.get("a");
    expect(message.history[0].hooks[0].name).toBe(`${service.url}/in`);
    expect(JSON.stringify([message, logs])).not.toMatch(/password1|-token|hook-secret/);
  });
});

describe.each(stores)("on $name", ({ create }) => {
  it("sends the contract's request, byte for byte, whatever the address policy", async () => {
    vi.stubEnv("RISK_KEY", "from-env");
    onTestFinished(() => vi.unstubAllEnvs());
    const service = await openReceiver([later("2001-01-01T00:00:00Z", { reason: 'say "when"' }), ACCEPT]);
    const headers = { A: "one", B: { type: "plain", value: "two" }, C: { type: "env", value: "RISK_KEY" } };
    const options = { ...(await create()), network: { allow: [], allowHttp: false } };
    const { gate, clock } = await openGate([webhook(service, { headers })], options);
    vi.stubEnv("RISK_KEY", "changed after start-up");

    const metadata = { destination_chain: 16015286601757825753n, message_id: "0x5e", block_number: 77 };
    expect((await gate.submit({ metadata, data: bytes("hello") })).until).toBe(iso(clock.now() + 1000));
    await clock.advance("1s");

    const message = `{"metadata":{"destination_chain":16015286601757825753,"message_id":"0x5e","block_number":77},"data":"aGVsbG8="}`;
    expect(service.requests.map(({ body }) => body)).toEqual([
      `{"message":${message},"context":{"defer_count":0,"previous_defer_reason":null}}`,
      `{"message":${message},"context":{"defer_count":1,"previous_defer_reason":"say \\"when\\""}}`,
    ]);
    for (const { method, headers, body } of service.requests) {
      const signature = `sha256=${createHmac("sha256", HOOK_SECRET).update(body).digest("hex")}`;
      expect(method).toBe("POST");
      expect(headers).toMatchObject({ a: "one", b: "two", c: "from-env", "x-hook-signature": signature });
      expect(headers["content-type"]).toBe("application/json");
      expect(verify(body, headers, { secret: HOOK_SECRET, profile: "gate" })).toHaveProperty("message");
    }
  });

  it("asks later hooks after an error, and rejects at the third in a row, across a restart", async () => {
    const store = await create();
    const service = await openReceiver(503);
    const next = vi.fn(accept);
    const { gate, yard, clock } = await openGate([webhook(service), next], store);
    await gate.submit({ id: "a", json: 1 });
    await clock.advance("30s");
    await yard.close();

    const restarted = await openGate([webhook(service), next], { ...store, clock });
    expect(await restarted.gate.submit({ id: "b", json: 1 })).toMatchObject({ status: "deferred" });
    await clock.advance("30s");
    const reason = "approval service unreachable after 3 attempts";
    expect(await restarted.gate.get("a")).toMatchObject({ status: "rejected", reason, deferCount: 2 });
    expect(await restarted.gate.get("b")).toMatchObject({ status: "deferred", deferCount: 2 });
    expect(next.mock.calls.map(([{ id }]) => id)).toEqual(["a", "a", "b", "b"]);
  });

  it("resets a hook's errors on any valid decision, and keeps them apart from a namesake's", async () => {
    const service = await openReceiver([500, later("2001-01-01T00:00:00Z"), 500, 500]);
    const hooks = [webhook(service, { maxAttempts: 2, errorBackoff: "1s" }), { name: "risk", run: accept }];
    const { gate, clock } = await openGate(hooks, await create());
    await gate.submit({ id: "a", json: 1 });
    await clock.advance("1m");
    const reason = "approval service unreachable after 2 attempts";
    expect(await gate.get("a")).toMatchObject({ reason, passCount: 4 });
  });
});
