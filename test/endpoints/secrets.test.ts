import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { verify } from "hookyard/verify";
import { describe, expect, it } from "vitest";
import { openSending } from "../support/sending.js";
import { sqlite, stores } from "../support/stores.js";
import { openYard, SECRET } from "../support/yards.js";

const newKey = () => randomBytes(32).toString("base64");

describe.each(stores)("on $name", ({ create }) => {
  async function rotating(fields) {
    const sending = await openSending(await create(), 200, fields);
    /** Sends an event, and says which of the secrets it verifies with. */
    const accepted = async (...secrets) => {
      await sending.send();
      const { body, headers } = sending.receiver.requests.at(-1);
      const options = { profile: fields.profile, now: sending.clock.now() };
      return secrets.map((secret) => {
        try {
          return verify(body, headers, { ...options, secret }) !== undefined;
        } catch {
          return false;
        }
      });
    };
    return {
      ...sending,
      accepted,
      rotate: (options?) => sending.yard.endpoints.rotateSecret(sending.endpoint.id, options),
    };
  }

  it("signs standard with both secrets for 24 hours", async () => {
    const { clock, endpoint, accepted, rotate } = await rotating({});
    const { secret, effectiveAt } = await rotate();
    expect(Date.parse(effectiveAt) - clock.now()).toBe(86_400_000);
    await clock.advance("23h 59m");
    expect(await accepted(endpoint.secret, secret)).toEqual([true, true]);
    await clock.advance("1m");
    expect(await accepted(endpoint.secret, secret)).toEqual([false, true]);
  });

  it("switches the other schemes at once, or at the end of a given overlap", async () => {
    const { clock, endpoint, accepted, rotate } = await rotating({ profile: "acdp" });
    const second = await rotate({ secret: "my own" });
    expect(await accepted(endpoint.secret, "my own")).toEqual([false, true]);
    const third = await rotate({ overlap: "1h" });
    expect(await accepted(second.secret, third.secret)).toEqual([true, false]);
    await clock.advance("1h");
    expect(await accepted(second.secret, third.secret)).toEqual([false, true]);
  });

  it("keeps an overlap through another rotation, unless that one has none", async () => {
    const { endpoint, accepted, rotate } = await rotating({});
    const secrets = [endpoint.secret, (await rotate()).secret, (await rotate()).secret];
    expect(await accepted(...secrets)).toEqual([true, true, true]);
    secrets.push((await rotate({ overlap: "0s" })).secret);
    expect(await accepted(...secrets)).toEqual([false, false, false, true]);
    await expect(rotate({ secret: "short" })).rejects.toThrow("secret: ");
  });

  it("ends an overlap when update gives a secret, even the present one, and not for other changes", async () => {
    const { yard, endpoint, accepted, rotate } = await rotating({});
    const { secret } = await rotate();
    await yard.endpoints.update(endpoint.id, { description: "new", profile: "standard" });
    expect(await accepted(endpoint.secret, secret)).toEqual([true, true]);
    await yard.endpoints.update(endpoint.id, { secret });
    expect(await accepted(endpoint.secret, secret)).toEqual([false, true]);
  });

  it.each([
    ["sha256", "standard", { secret: "plain text" }],
    ["sha256", "secret", { secret: "Zoë's" }],
    ["standard", "secret", { keyType: "ed25519" }],
  ])("shows as unserved what it cannot sign once a profile goes from %s to %s", async (from, to, fields) => {
    const store = await create();
    const signing = (signature) => ({ ...store, profiles: { own: { extends: "standard", signature } } });
    const before = await openSending(signing(from), 200, { profile: "own", ...fields });
    const { clock, receiver, endpoint } = before;
    await before.yard.close();
    const { yard } = await openYard({ ...signing(to), clock });
    await yard.publish({ type: "a", data: 1 });
    await clock.advance("1m");
    expect((await yard.status()).deliveries.unserved).toEqual([{ endpointId: endpoint.id, pending: 1 }]);

    if (fields.keyType) await yard.endpoints.update(endpoint.id, { keyType: "hmac", secret: SECRET });
    else await yard.endpoints.rotateSecret(endpoint.id, { secret: SECRET, overlap: "1h" });
    await clock.advance("2s");
    expect(receiver.requests).toHaveLength(1);
  });

  it("signs with Ed25519, and shows only public keys", async () => {
    const { yard, endpoint, accepted, rotate } = await rotating({ keyType: "ed25519" });
    const rotated = await rotate();
    expect(await accepted(endpoint.publicKey, rotated.publicKey)).toEqual([true, true]);
    expect((await yard.endpoints.get(endpoint.id)).publicKey).toBe(rotated.publicKey);
    expect(JSON.stringify([endpoint, rotated])).not.toMatch(/secret|whsk_/);
  });

  it("turns encryption on, changes the key and turns it off, and a wrong key harms nothing", async () => {
    const store = await create();
    const { yard, receiver, endpoint } = await openSending(store);
    await yard.close();
    const [first, second] = [newKey(), newKey()];
    const starts = [
      [{ encryptionKey: first }],
      [{}, "encryptionKey: is missing"],
      [{ encryptionKey: second }, "encryptionKey: is not the key"],
      [{ encryptionKey: second, previousEncryptionKey: newKey() }, "encryptionKey: is not the key"],
      [{ encryptionKey: second, previousEncryptionKey: first }],
      [{ encryptionKey: second, previousEncryptionKey: first }],
      [{ encryptionKey: first }, "encryptionKey: is not the key"],
      [{ previousEncryptionKey: second }],
      [{}],
    ];
    for (const [keys, refusal] of starts) {
      const opening = openYard({ ...store, ...keys });
      if (refusal) {
        await expect(opening).rejects.toThrow(refusal);
        continue;
      }
      const started = await opening;
      await started.yard.publish({ type: "a", data: 1 });
      await started.yard.close();
    }
    expect(receiver.requests.map(({ body, headers }) => verify(body, headers, endpoint).data)).toEqual(
      Array(5).fill(1),
    );
  });

  it("has a process with the old key leave the sending to those with the new one", async () => {
    const store = await create();
    const { yard: old, clock, receiver, send, stateOf, endpoint } = await openSending(store);
    const keyed = { ...store, clock, encryptionKey: newKey() };
    await (await openYard(keyed)).yard.close();
    const id = await send();
    expect((await old.status()).deliveries.unserved).toEqual([{ endpointId: endpoint.id, pending: 1 }]);
    await expect(old.endpoints.create({ url: receiver.url })).rejects.toThrow("another encryptionKey");

    await openYard(keyed);
    await clock.advance("0s");
    expect(await stateOf(id)).toBe("delivered");
  });
});

it("leaves no earlier secret in a SQLite file once it is encrypted", async () => {
  const store = await sqlite.create();
  const fields = { secret: SECRET, headers: { Authorization: "Bearer planted-header" } };
  const { yard, receiver, endpoint } = await openSending(store, 200, fields);
  await yard.endpoints.update(endpoint.id, { url: `${receiver.url}/?key=planted-query` });
  await yard.endpoints.rotateSecret(endpoint.id);
  await yard.close();
  const folder = dirname(store.database);
  const planted = () => {
    const bytes = readdirSync(folder)
      .map((name) => readFileSync(join(folder, name), "latin1"))
      .join();
    return ["planted-header", "planted-query", SECRET].filter((secret) => bytes.includes(secret));
  };
  expect(planted()).toHaveLength(3);
  await (await openYard({ ...store, encryptionKey: newKey() })).yard.close();
  expect(planted()).toEqual([]);
});
