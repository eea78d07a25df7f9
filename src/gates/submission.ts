import { HookyardError } from "../core/errors.js";
import { hookDepth } from "../core/hook-depth.js";
import type { MessageHead } from "../store/operations/message-history.js";
import type { MessageRow } from "../store/tables.js";
import type { Slot } from "../work/work-loop.js";
import type { Needs } from "./gate.js";
import type { CheckedMessage } from "./input.js";
import { submitted } from "./rows.js";
import { afterPass } from "./waiting.js";

/** Stores a message, already claimed if this process can judge it at once. With `wait`, returns its first verdict. */
export async function submit(needs: Needs, message: CheckedMessage, wait: boolean): Promise<MessageHead> {
  const { parts, plan, holds, worker } = needs;
  const row = submitted(plan, message, hookDepth(), parts.clock.now());
  const slot = wait && worker ? holds.loop.occupy(plan.lane, plan.rules) : holds.loop.reserve(plan.lane, plan.rules);
  const stored = await parts.activity.track(store(needs, row, slot, wait));
  if (stored.hash !== row.hash) {
    const taken = `The gate already has a message ${JSON.stringify(row.messageId)} with other content.`;
    throw new HookyardError("conflict", `${taken} Submit the same metadata and data, or use another id.`);
  }
  return wait && stored.passCount === 0 ? afterPass(parts, plan, stored, 1) : stored;
}

async function store(needs: Needs, row: MessageRow, slot: Slot | undefined, wait: boolean): Promise<MessageRow> {
  const { parts, plan, holds } = needs;
  let own = slot;
  try {
    const known = await parts.store.messages.submit(slot ? { ...row, lease: slot.lease, dueAt: slot.until } : row);
    if (known) return known;
    if (!slot) holds.loop.expect(row.lane, row.createdAt);
    else if (wait) return (await holds.pass(plan, row, slot)) ?? row;
    else {
      own = undefined;
      holds.loop.run(slot, async () => void (await holds.pass(plan, row, slot)));
    }
    return row;
  } finally {
    own?.free();
  }
}
