import { openReceiver, openYard } from "./yards.js";

/** An instance on the test clock with one endpoint. `send` publishes, lets what is due run, and gives the delivery's id. */
export async function openSending(options, script?, fields = {}) {
  const { yard, clock, logs } = await openYard(options);
  const receiver = await openReceiver(script);
  const endpoint = await yard.endpoints.create({ url: receiver.url, ...fields });
  const send = async (data = 1) => {
    const { id } = await yard.publish({ type: "a", data, tenant: endpoint.tenant });
    await clock.advance("0s");
    return (await yard.deliveries.list({ event: id, endpoint: endpoint.id })).data[0].id;
  };
  /** The delivery's status, or its reason if it was skipped. */
  const stateOf = async (id) => {
    const { status, reason } = await yard.deliveries.get(id);
    return reason ?? status;
  };
  return { yard, clock, logs, receiver, endpoint, send, stateOf };
}
