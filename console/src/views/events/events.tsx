import { useResource } from "../../api/resource.js";
import type { Page, StoredEvent } from "../../api/shapes.js";
import { Code } from "../../parts/code.js";
import { isFiltered, NoMatch, Search, TextFilter } from "../../parts/filters.js";
import { Heading, Split } from "../../parts/layout.js";
import { Empty, Loaded } from "../../parts/notices.js";
import { type Column, Pager, Table } from "../../parts/table.js";
import { Time } from "../../parts/time.js";
import { go, link, route } from "../../shell/route.js";
import { address } from "../../text/address.js";
import { EventPane } from "./event.js";

const PATH = ["events"];

const COLUMNS: Column<StoredEvent>[] = [
  { title: "Type", leads: true, cell: ({ type }) => type },
  { title: "Tenant", drop: 2, cell: ({ tenant }) => tenant ?? <span class="muted">None</span> },
  { title: "Id", drop: 1, cell: ({ id }) => <code class="muted">{id}</code> },
  { title: "Published", width: "s", end: true, cell: ({ createdAt }) => <Time at={createdAt} /> },
];

export function EventsView() {
  const { path, query } = route.value;
  const { type, tenant, cursor } = query;
  const events = useResource<Page<StoredEvent>>(address(PATH, { type, tenant, cursor }));
  const seen = (key: "type" | "tenant") => events.data?.data.map((event) => event[key]);
  const href = (id?: string) => link([...PATH, id], query);
  const id = path[1];
  return (
    <>
      <Heading title="Events" actions={<Search label="Event id" onSearch={(text) => go(href(text))} />} />
      <div class="toolbar">
        <p class="muted">All that was published, newest first.</p>
        <TextFilter path={PATH} name="type" label="Event type" suggestions={seen("type")} />
        <TextFilter path={PATH} name="tenant" label="Tenant" suggestions={seen("tenant")} />
      </div>
      <Split pane={id && <EventPane key={id} id={id} back={href()} />}>
        <Loaded from={events}>
          {(page) =>
            page.data.length > 0 ? (
              <>
                <Table label="Events" columns={COLUMNS} rows={page.data} chosen={id} href={(row) => href(row.id)} />
                <Pager path={PATH} page={page} />
              </>
            ) : isFiltered() ? (
              <NoMatch path={PATH} what="events" />
            ) : (
              <NoEvents />
            )
          }
        </Loaded>
      </Split>
    </>
  );
}

function NoEvents() {
  const command = `curl ${new URL("../v1/events", location.href)} \\
  -H "Authorization: Bearer $HOOKYARD_TOKEN" \\
  -H 'Content-Type: application/json' \\
  -d '{"type":"invoice.paid","data":{"total":12.50}}'`;
  return (
    <Empty icon="events" title="No events yet">
      <p>Publish one, and it shows here.</p>
      <Code text={command} what="the command" />
    </Empty>
  );
}
