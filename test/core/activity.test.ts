import { expect, it } from "vitest";
import { Activity } from "../../src/core/activity.js";

it("is idle only after work that other work set off, failed or not", async () => {
  const activity = new Activity();
  const turns = async (count) => {
    for (let turn = 0; turn < count; turn++) await new Promise(setImmediate);
  };
  let finished = false;
  activity.track(Promise.reject(new Error("failed"))).catch(async () => {
    await activity.track(turns(5));
    finished = true;
  });
  await activity.idle();
  expect(finished).toBe(true);
});
