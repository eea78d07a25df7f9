import { describe, expect, it } from "vitest";
import { stores } from "../support/stores.js";
import { openReceiver, openYard } from "../support/yards.js";

describe.each(stores)("on $name", ({ create }) => {
  it("pages through every mix of filters as a plain filter of the whole list would", async () => {
    const { yard, clock } = await openYard(await create());
    const receiver = await openReceiver(({ json }) => [200, 500, 410][json.data % 3]);
    const endpoints = [];
    for (const fields of [{ allTenants: true }, { tenant: "acme", retry: [] }, { tenant: "acme", isActive: false }]) {
      endpoints.push(await yard.endpoints.create({ url: receiver.url, profile: "ac", ...fields }));
    }
    const events = Array.from({ length: 12 }, (_, n) => ({
      type: n % 2 ? "a" : "b",
      tenant: n < 8 ? "acme" : null,
      data: n,
    }));
    const [{ id: event }] = await yard.publishBatch(events);
    await clock.advance("0s");
    const all = (await yard.deliveries.list()).data;
    expect(all).toHaveLength(28);
    expect(all.map(({ eventId }) => eventId)).toEqual(
      all
        .map(({ eventId }) => eventId)
        .sort()
        .reverse(),
    );

    const choices = {
      status: ["pending", "delivered", "failed", "skipped"],
      endpoint: [endpoints[1].id],
      type: ["a"],
      tenant: ["acme"],
      event: [event],
    };
    const fieldOf = { status: "status", endpoint: "endpointId", type: "eventType", tenant: "tenant", event: "eventId" };
    const queries = Object.entries(choices).reduce(
      (sofar, [key, values]) =>
        sofar.flatMap((query) => [query, ...values.map((value) => ({ ...query, [key]: value }))]),
      [{}],
    );
    for (const query of queries) {
      const paged = [];
      for (let cursor = undefined; cursor !== null; ) {
        const page = await yard.deliveries.list({ ...query, limit: 5, cursor });
        paged.push(...page.data);
        cursor = page.next;
      }
      const matches = (delivery) => Object.entries(query).every(([key, value]) => delivery[fieldOf[key]] === value);
      expect(paged, JSON.stringify(query)).toEqual(all.filter(matches));
    }
  });
});
