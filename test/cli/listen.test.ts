import { describe, expect, it } from "vitest";
import { startCli } from "../support/processes.js";
import { openLiveYard, SECRET } from "../support/yards.js";

async function startListen(...args) {
  const listening = startCli(["listen", "--port", "0", "--secret", SECRET, ...args]);
  const [url] = await listening.waitFor(/http:\/\/\S+(?=\n)/);
  return { ...listening, url };
}

describe("listen", () => {
  it("verifies each profile by its headers, and refuses another secret", async () => {
    const { url, output } = await startListen("--json");
    const { yard } = await openLiveYard();
    for (const profile of ["standard", "acdp", "ac"]) {
      await yard.endpoints.create({ url: `${url}/${profile}`, profile, secret: SECRET });
    }
    await yard.endpoints.create({ url: `${url}/other`, retry: [] });
    await yard.publish({ type: "a", data: 1 });

    const lines = () =>
      output.stdout
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line));
    await expect
      .poll(() =>
        lines()
          .map(({ path, verified, status }) => `${path} ${verified} ${status}`)
          .sort(),
      )
      .toEqual(["/ac true 200", "/acdp true 200", "/other false 401", "/standard true 200"]);
  });

  it.each([
    ["accept", "accepted", null],
    ["reject", "rejected", "as told"],
    ["defer", "deferred", "as told"],
  ])("answers %s as a gate's hook", async (answer, status, reason) => {
    const { url } = await startListen("--answer", answer, "--reason", "as told");
    const { yard } = await openLiveYard({ gates: { g: { hooks: [{ type: "webhook", url, secret: SECRET }] } } });
    expect(await yard.gate("g").submit({ json: 1 })).toMatchObject({ status, reason });
  });

  it("answers as a mutate hook", async () => {
    const { url } = await startListen("--body", '{"data":{"attributes":{"b":2}}}');
    const entities = { Invoice: { hooks: { Fill: { type: "mutate", url } } } };
    const { yard } = await openLiveYard({ lifecycle: { secret: SECRET }, entities });
    const { fields } = await yard.entity("Invoice").prepare({ operation: "create", fields: { a: 1 } });
    expect(fields).toEqual({ a: 1, b: 2 });
  });

  it("prints nothing that a terminal would obey", async () => {
    const { url, waitFor, output } = await startListen();
    await fetch(url, { method: "POST", body: "\u001b[2Jgone\n12:00:00 POST / 200 verified" });
    await waitFor(/gone.*\n/);
    expect(output.stdout).toContain("  \\u001b[2Jgone 12:00:00 POST / 200 verified\n");
  });
});
