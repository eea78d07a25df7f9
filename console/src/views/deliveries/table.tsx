import type { Delivery } from "../../api/shapes.js";
import { Badge } from "../../parts/badge.js";
import { Table } from "../../parts/table.js";
import { Time } from "../../parts/time.js";
import { useMay } from "../../shell/access.js";
import { link } from "../../shell/route.js";
import type { Query } from "../../text/address.js";
import { explainFailure } from "../../text/failures.js";
import { EndpointName } from "../endpoints/name.js";
import { lookOf, WHY_SKIPPED } from "./status.js";

interface Props {
  rows: Delivery[];
  /** The filters of the list that a row opens beside. */
  query: Query;
  /** What all the rows have in common. */
  without?: "endpoint" | "event";
  chosen?: string;
}

export function DeliveryTable({ rows, query, without, chosen }: Props) {
  const withTenant = useMay()("seeTenants") && !without;
  return (
    <Table
      label="Deliveries"
      rows={rows}
      chosen={chosen}
      href={({ id }) => link(["deliveries", id], query)}
      columns={[
        { title: "Status", width: "s", cell: (row) => <Badge {...lookOf(row)} /> },
        without !== "event" && {
          title: "Event",
          leads: true,
          cell: ({ eventType, endpointId }) => (
            <>
              {eventType}
              {!without && (
                <span class="when-narrow muted">
                  <EndpointName id={endpointId} />
                </span>
              )}
            </>
          ),
        },
        without !== "endpoint" && {
          title: "Endpoint",
          leads: without === "event",
          drop: without ? undefined : 2,
          cell: ({ endpointId }) => <EndpointName id={endpointId} />,
        },
        withTenant && { title: "Tenant", width: "s", drop: 1, cell: ({ tenant }) => tenant },
        { title: "Result", width: "m", drop: without ? 2 : 1, cell: resultOf },
        { title: "Attempts", width: "s", drop: 1, end: true, cell: ({ attemptCount }) => attemptCount },
        without !== "event" && { title: "Created", width: "s", end: true, cell: (row) => <Time at={row.createdAt} /> },
      ]}
    />
  );
}

function resultOf({ reason, lastStatus, lastError }: Delivery) {
  if (reason) return <span class="muted">{WHY_SKIPPED[reason].label}</span>;
  return lastError ? explainFailure(lastStatus, lastError).label : <span class="muted">{lastStatus}</span>;
}
