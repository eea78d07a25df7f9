import { openReceiver, openYard } from "../support/yards.js";

export const HOOK_SECRET = "a-hook-secret";
export const CREATE = { operation: "create", fields: { total: 5 } } as const;

/** A mutate hook's answer. */
export const attributes = (changes) => ({ json: { data: { attributes: changes } } });

/** The entity `Invoice` with these hooks. One with neither URL nor handler goes to `/<name>` on the receiver. */
export async function openInvoice(hooks, { script = 200, entity = {}, lifecycle = {}, ...options }: Settings = {}) {
  const receiver = await openReceiver(script);
  const placed = Object.entries<object>(hooks).map(([name, hook]) => [
    name,
    "handler" in hook ? hook : { url: `${receiver.url}/${name}`, ...hook },
  ]);
  const config = {
    lifecycle: { secret: HOOK_SECRET, ...lifecycle },
    entities: { Invoice: { ...entity, hooks: Object.fromEntries(placed) } },
    ...options,
  };
  const { yard, clock, logs } = await openYard(config);
  const invoice = yard.entity("Invoice");
  return {
    yard,
    clock,
    logs,
    config,
    receiver,
    invoice,
    called: () => receiver.requests.map(({ path }) => path.slice(1)),
    warned: () => logs.filter(({ level }) => level === "warn"),
    /** Runs every step, through all retries, and resolves to the result or the error. */
    async run(input = {}) {
      const ended = invoice.run({ ...CREATE, write: (fields) => fields, ...input }).catch((error) => error);
      await clock.advance("1h");
      return ended;
    },
  };
}

type Settings = { script?: unknown; entity?: object; lifecycle?: object; [option: string]: unknown };

/** A promise, and the function that resolves it. */
export function latch() {
  let open: (value?: unknown) => void = () => {};
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}
