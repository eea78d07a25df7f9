import { useState } from "preact/hooks";
import type { Overview } from "../../api/shapes.js";
import { Card } from "../../parts/layout.js";
import { amount } from "../../text/numbers.js";
import { day, elapsed, hourAndMinute, span } from "../../text/time.js";
import { Plot } from "./plot.js";

type Point = Overview["series"][number];

/** Before the first traffic there is nothing to show, so a young system's few steps get the room. */
const FEWEST_STEPS = 12;

function sinceFirstTraffic(series: Point[]): Point[] {
  const first = series.findIndex(({ p50Ms }) => p50Ms !== null);
  return series.slice(Math.max(Math.min(first, series.length - FEWEST_STEPS), 0));
}

const OUTCOMES = [
  { key: "delivered", label: "Delivered", colour: "delivered" },
  { key: "retried", label: "Retried", colour: "retried" },
  { key: "failed", label: "Failed", colour: "failed" },
] as const;

const PERCENTILES = [
  { key: "p50Ms", label: "Median", colour: "median" },
  { key: "p95Ms", label: "95th percentile", colour: "tail" },
] as const;

export function OutcomeChart(overview: Overview) {
  const title = `Attempts every ${span(overview.stepMs).replace("1 min", "minute")}`;
  return <Chart {...overview} title={title} isStacked lines={OUTCOMES} whole={overview.totals} format={amount} />;
}

export function LatencyChart(overview: Overview) {
  return <Chart {...overview} title="Latency" lines={PERCENTILES} whole={overview.latency} format={elapsed} />;
}

interface Props<Key extends string> extends Overview {
  title: string;
  /** Each line stands on the one before. Otherwise it stands behind it. */
  isStacked?: boolean;
  lines: readonly { key: Key; label: string; colour: string }[];
  /** The figures of the whole range, which the legend has unless a step is pointed at. */
  whole: Record<Key, number | null>;
  format(value: number): string;
}

function Chart<Key extends Exclude<keyof Point, "at">>(props: Props<Key>) {
  const { title, isStacked, lines, whole, format, range, stepMs } = props;
  const points = sinceFirstTraffic(props.series);
  const [pointed, setPointed] = useState<number>();
  const point = points[pointed ?? -1];
  const heights = lines.map((line, level) => {
    const parts = isStacked ? lines.slice(0, level + 1) : [line];
    return points.map((one) => parts.reduce((sum, { key }) => sum + (one[key] ?? 0), 0));
  });
  const legend = (
    <ul class="legend">
      {point && <li class="muted">{`${day(point.at)}, ${hourAndMinute(point.at)}`}</li>}
      {lines.map(({ key, label, colour }) => {
        const value = (point ?? whole)[key];
        return (
          <li key={key} class={`series-${colour}`}>
            {label} <strong>{value === null ? "–" : format(value)}</strong>
          </li>
        );
      })}
    </ul>
  );
  return (
    <Card title={title} actions={legend}>
      <div class={isStacked ? "chart tall" : "chart"}>
        {props.latency.p50Ms === null ? (
          <p class="muted">No attempts in this time.</p>
        ) : (
          <Plot
            key={range}
            label={title}
            colours={lines.map(({ colour }) => colour).reverse()}
            times={points.map(({ at }) => Date.parse(at))}
            values={heights.reverse()}
            stepMs={stepMs}
            format={format}
            onPoint={setPointed}
          />
        )}
      </div>
    </Card>
  );
}
