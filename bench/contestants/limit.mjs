// Signs and sends, and stores nothing: what the machine can do with no durability at all.
import { randomUUID } from "node:crypto";
import { SECRET } from "../harness/workload.mjs";
import { jobOf, posterTo, senderTo } from "./sender.mjs";

export function open({ origin }) {
  const [send, post] = [senderTo(origin), posterTo(origin)];
  return {
    async publish(endpoint, data) {
      const job = jobOf(endpoint, data);
      await send(job);
      return job.id;
    },
    validate(fields) {
      const headers = {
        "content-type": "application/json",
        "user-agent": "bench",
        "x-hook-secret": SECRET,
        "x-hook-id": randomUUID(),
        "x-hook-entity": "Invoice",
        "x-hook-operation": "create",
      };
      return post("/validate", headers, JSON.stringify(fields));
    },
  };
}
