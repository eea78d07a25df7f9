// An application that publishes through the server, with one request for each event.
import { posterTo } from "./sender.mjs";

export function open({ server }) {
  const post = posterTo(server.url);
  const headers = { "content-type": "application/json", authorization: `Bearer ${server.token}` };
  return { publish: ({ type }, data) => post("/v1/events", headers, JSON.stringify({ type, data })) };
}
