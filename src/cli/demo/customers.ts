/** Notify: endpoints in every state of health, and the events that they get. */
import type { Hookyard } from "../../hookyard.js";
import type { Services } from "./services.js";
import { between, nth } from "./traffic.js";

const received = (ms: number) => ({ json: { received: true }, ms });
const busy = { status: 503, json: { error: "upstream_unavailable", message: "The database is failing over." }, ms: 90 };

export const CUSTOMERS: Services = {
  "/larkspur/billing": () => received(14),
  "/quillstone/ledger": () => received(30),
  "/quillstone/alerts": () => received(8),
  "/warehouse/ingest": () => received(Math.random() < 0.1 ? 260 : 24),
  "/brightkiln/orders": () => (Math.random() < 0.35 ? busy : received(60)),
  "/tidewater/v2/hooks": () => received(20),
  "/mossgate/crm": () => ({ status: 410, json: { error: "This integration was uninstalled." } }),
};

const ENDPOINTS = [
  { path: "/mossgate/crm", tenant: "mossgate", description: "Mossgate CRM sync", events: ["customer.*"] },
  { path: "/quillstone/alerts", tenant: "quillstone", description: "Quillstone alerts", events: ["payment.failed"] },
  { path: "/warehouse/ingest", allTenants: true, description: "Data warehouse", events: ["invoice.*", "payment.*"] },
  { path: "/tidewater/v1/hooks", tenant: "tidewater", description: "Tidewater accounting", retry: ["1s", "2s"] },
  { path: "/brightkiln/orders", tenant: "brightkiln", description: "Brightkiln orders", retry: ["8s", "30s", "2m"] },
  { path: "/quillstone/ledger", tenant: "quillstone", description: "Quillstone ledger" },
  { path: "/larkspur/billing", tenant: "larkspur", description: "Larkspur billing" },
];

export async function subscribeCustomers(yard: Hookyard, base: string): Promise<void> {
  for (const { path, ...fields } of ENDPOINTS) await yard.endpoints.create({ url: base + path, ...fields });
}

const invoice = (turn: number, status: string) =>
  `{"id":"in_${48_200 + turn}","status":"${status}","currency":"EUR","total":${between(40, 2400)}.50,` +
  `"ledgerEntry":${9_123_456_789_012_345_677n + BigInt(turn)},"lines":[{"plan":"scale","seats":${between(2, 60)}}]}`;

const payment = (turn: number, more: object) =>
  JSON.stringify({ id: `pay_${73_100 + turn}`, amount: between(40, 2400), currency: "EUR", method: "card", ...more });

/** As text, so that the console can show that no digit is lost. */
const EVENTS = [
  ["invoice.paid", (turn: number) => invoice(turn, "paid")],
  ["customer.updated", (turn: number) => JSON.stringify({ id: `cus_${900 + (turn % 97)}`, changed: ["address"] })],
  ["payment.succeeded", (turn: number) => payment(turn, {})],
  ["invoice.created", (turn: number) => invoice(turn, "open")],
  ["subscription.renewed", (turn: number) => JSON.stringify({ id: `sub_${3100 + turn}`, plan: "scale", months: 12 })],
  ["payment.failed", (turn: number) => payment(turn, { reason: "insufficient_funds" })],
  ["invoice.paid", (turn: number) => invoice(turn, "paid")],
] as const;

const STEADY = ["larkspur", "quillstone", "larkspur", "brightkiln", "quillstone"] as const;

/** Every event has a tenant, so the receiver that prints to the terminal gets none. */
export function publishEvent(yard: Hookyard, turn: number) {
  const [type, dataOf] = nth(EVENTS, turn);
  const tenant = turn % 21 === 1 ? "mossgate" : turn % 17 === 0 ? "tidewater" : nth(STEADY, turn);
  return yard.publish({ type, tenant, rawData: dataOf(turn) });
}
