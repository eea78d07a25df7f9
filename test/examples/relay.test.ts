import { createPublicKey, verify } from "node:crypto";
import { expect, it } from "vitest";
import { startNode } from "../support/processes.js";

it("signs the accepted messages of the relay example, and exits", async () => {
  const { code, stdout, stderr } = await startNode(["examples/relay/relay.mjs"]).exited;
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  const lines = stdout.trim().split("\n");
  const [first, second, , { publicKey }, ...batches] = lines.map((line) => JSON.parse(line));
  expect([first.status, second.reason]).toEqual(["accepted", "unknown destination"]);

  const key = createPublicKey({ key: publicKey, format: "jwk" });
  for (const { signed, signature } of batches) {
    expect(verify(null, Buffer.from(signed), key, Buffer.from(signature, "base64"))).toBe(true);
  }
  expect(batches.flatMap(({ signed }) => JSON.parse(signed))).toEqual([
    ["0x01", btoa("transfer 0x01")],
    ["0x03", btoa("transfer 0x03")],
  ]);
});
