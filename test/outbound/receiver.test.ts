import { expect, it } from "vitest";
import { createReceiver } from "../../src/testing/receiver.js";
import { closing, openClient } from "./rig.js";

it("the test receiver repeats the last answer of a list, and starts a new script from its first", async () => {
  const receiver = await closing(createReceiver([500, 201]));
  const { post } = openClient();
  const thrice = async () => [await post(receiver.url), await post(receiver.url), await post(receiver.url)];
  expect(await thrice()).toMatchObject([{ status: 500 }, { status: 201 }, { status: 201 }]);
  receiver.answer([429, 202]);
  expect(await thrice()).toMatchObject([{ status: 429 }, { status: 202 }, { status: 202 }]);
  expect(await receiver.waitFor(6)).toHaveLength(6);
});

it("the test receiver answers in JSON, and with 500 when its script throws", async () => {
  const receiver = await closing(createReceiver(async ({ json }) => ({ json })));
  const { post } = openClient();
  const body = '{"n":9123456789012345677}';
  const echoed = { headers: { "content-type": "application/json" }, body: Buffer.from(body) };
  expect(await post(receiver.url, { body })).toMatchObject(echoed);
  expect(await post(receiver.url, { body: "not JSON" })).toMatchObject({ status: 500 });
});
