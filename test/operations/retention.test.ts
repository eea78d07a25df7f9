import { statSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { openSending } from "../support/sending.js";
import { sqlite, stores } from "../support/stores.js";
import { openYard } from "../support/yards.js";

describe.each(stores)("on $name", ({ create }) => {
  it("prunes finished work after 30 days, counted from when it finished, and spares the rest", async () => {
    const fields = { profile: "ac", retry: ["40d"] };
    const { yard, clock, send } = await openSending(await create(), [200, 500, 200], fields);
    const [delivered, retried] = [await send(), await send()];
    await yard.publishBatch(Array(1000).fill({ type: "a", tenant: "nobody", data: 1 }));
    const left = async (wait) => {
      await clock.advance(wait);
      return [(await yard.deliveries.list()).data.map(({ id }) => id), (await yard.events.list()).data.length];
    };
    expect(await left("29d")).toEqual([[retried, delivered], 50]);
    expect(await left("2d")).toEqual([[retried], 1]);
    expect(await left("38d")).toEqual([[retried], 1]);
    expect(await left("2d")).toEqual([[], 0]);
  });

  it("keeps everything when told to", async () => {
    const { clock, send, stateOf } = await openSending({ ...(await create()), retention: "forever" });
    const id = await send();
    await clock.advance("1000d");
    expect(await stateOf(id)).toBe("delivered");
  });
});

it("stops a SQLite file from growing under a steady load", async () => {
  const store = { ...(await sqlite.create()), retention: "1h" };
  const { yard, clock } = await openSending(store);
  await yard.close();
  const sizes = [];
  for (let round = 0; round < 8; round++) {
    const { yard } = await openYard({ ...store, clock });
    await yard.publishBatch(Array(400).fill({ type: "a", data: "x".repeat(1000) }));
    await clock.advance("40m");
    await yard.close();
    sizes.push(statSync(store.database).size);
  }
  expect(sizes[1]).toBeGreaterThan(sizes[0] * 1.4);
  expect(sizes[7]).toBeLessThan(sizes[2] * 1.1);
});
