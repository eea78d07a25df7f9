// What the console's views ask for. Each filter is tried with a common value and a rare one, and in pairs that match
// little or nothing, as those are what make a store read its whole history.

const deliveries = (queries) => queries.map((query) => `/v1/deliveries?${query}`);

export const TENANT_PATHS = [
  "/v1/overview",
  "/v1/overview?range=1h",
  "/v1/overview?range=7d",
  "/v1/endpoints?limit=250",
  "/v1/endpoints/ok-0",
  "/v1/deliveries",
  ...deliveries([
    "cursor={cursor}",
    "endpoint=ok-0",
    "endpoint=ok-0&status=failed",
    "endpoint=ok-0&type=invoice.voided",
    "endpoint=failing&type=invoice.paid",
    "event={event}",
    "status=delivered",
    "status=pending",
    "status=failed",
    "status=skipped",
    "status=failed&type=invoice.paid",
    "type=invoice.paid",
    "type=invoice.voided",
    "type=unknown",
  ]),
  "/v1/deliveries/{delivery}",
  "/v1/deliveries/{delivery}/request",
];

export const ADMIN_PATHS = [
  ...TENANT_PATHS,
  ...deliveries([
    "tenant=tenant-0",
    "tenant=unknown",
    "tenant=tenant-1&status=failed",
    "tenant=tenant-1&endpoint=ok-0",
  ]),
  "/admin/status",
  "/v1/events",
  "/v1/events?type=invoice.voided",
  "/v1/events?tenant=tenant-0",
  "/v1/events?tenant=tenant-1&type=invoice.voided",
  "/v1/events?tenant=unknown&type=invoice.paid",
  "/v1/events/{event}",
  "/v1/gates",
  "/v1/gates/payouts/messages",
  "/v1/gates/payouts/messages?status=rejected",
  "/v1/gates/refunds/messages?waiting=true",
  "/v1/gates/payouts/messages/{message}",
  "/v1/entities",
  "/v1/decisions",
  "/v1/decisions?entity=Invoice&hook=CheckTotal",
  "/v1/decisions?entity=Invoice&outcome=refused",
  "/v1/decisions/{decision}",
];
