import type { ComponentChildren } from "preact";
import { useResource } from "../../api/resource.js";
import type { Overview } from "../../api/shapes.js";
import { Tabs } from "../../parts/filters.js";
import { Heading } from "../../parts/layout.js";
import { Loaded } from "../../parts/notices.js";
import { link, route } from "../../shell/route.js";
import { address } from "../../text/address.js";
import { amount, counted, share } from "../../text/numbers.js";
import { elapsed, span } from "../../text/time.js";
import { Attention } from "./attention.js";
import { LatencyChart, OutcomeChart } from "./charts.js";

const PATH = ["overview"];

const RANGES = [
  ["1h", "1 hour"],
  ["24h", "24 hours"],
  ["7d", "7 days"],
] as const;

export function OverviewView() {
  const { range = RANGES[0][0] } = route.value.query;
  const overview = useResource<Overview>(address(PATH, { range }));
  return (
    <>
      <Heading title="Overview" actions={<Tabs path={PATH} name="range" label="Time range" choices={RANGES} />} />
      <Loaded from={overview}>
        {(data) => (
          <>
            <Figures {...data} />
            <div class="columns overview">
              <Attention {...data} />
              <div class="stack">
                <OutcomeChart {...data} />
                <LatencyChart {...data} />
              </div>
            </div>
          </>
        )}
      </Loaded>
    </>
  );
}

function Figures({ totals: { delivered, retried, failed }, latency, backlog, endpoints }: Overview) {
  const attempts = delivered + retried + failed;
  const healthy = endpoints.total - endpoints.failing - endpoints.inactive;
  const deliveries = (status: string) => link(["deliveries"], { status });
  const waited = backlog.oldestDueMs >= 1000 ? `The oldest is ${span(backlog.oldestDueMs)} late` : "None is late";
  return (
    <div class="figures">
      <Figure label="Delivered" value={amount(delivered)} href={deliveries("delivered")}>
        {attempts > 0 ? `${share(delivered, attempts)} of attempts` : "No attempts"}
      </Figure>
      <Figure label="Failed" value={amount(failed)} href={deliveries("failed")}>
        {counted(retried, "attempt")} retried
      </Figure>
      <Figure label="Backlog" value={amount(backlog.pending)} href={deliveries("pending")}>
        {waited}
      </Figure>
      <Figure label="Median latency" value={latency.p50Ms === null ? "–" : `≤ ${elapsed(latency.p50Ms)}`}>
        {latency.p99Ms === null ? "No attempts" : `99% within ${elapsed(latency.p99Ms)}`}
      </Figure>
      <Figure label="Healthy endpoints" value={`${amount(healthy)} of ${amount(endpoints.total)}`}>
        {amount(endpoints.failing)} failing, {amount(endpoints.inactive)} inactive
      </Figure>
    </div>
  );
}

function Figure(props: { label: string; value: string; href?: string; children: ComponentChildren }) {
  const Element = props.href ? "a" : "div";
  return (
    <Element href={props.href}>
      <span>{props.label}</span>
      <strong>{props.value}</strong>
      <span class="hint">{props.children}</span>
    </Element>
  );
}
