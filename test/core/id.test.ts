import { expect, it, onTestFinished, vi } from "vitest";
import { newId } from "../../src/core/id.js";

it("makes version 7 UUIDs that begin with the time", () => {
  vi.useFakeTimers({ now: 0x0200_0000_0001 });
  onTestFinished(() => void vi.useRealTimers());
  expect(newId()).toMatch(/^02000000-0001-7[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
});

it("keeps ids in order while the clock stands still or goes back", () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const ids = Array.from({ length: 5000 }, newId);
  vi.setSystemTime(Date.now() - 60_000);
  ids.push(newId());
  expect([...new Set(ids)].sort()).toEqual(ids);
});
