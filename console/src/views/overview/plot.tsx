import { useLayoutEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import "uplot/dist/uPlot.min.css";
import { useValue } from "../../shell/state.js";
import { theme } from "../../shell/theme.js";
import { day, hourAndMinute } from "../../text/time.js";

export interface Line {
  /** The end of a `--chart-…` variable's name. */
  colour: string;
}

interface Props {
  label: string;
  /** Bars are stacked, the first at the bottom. */
  shape: "bars" | "lines";
  lines: readonly Line[];
  times: number[];
  values: (number | null)[][];
  stepMs: number;
  format(value: number): string;
  onPoint(index: number | undefined): void;
}

const MINUTES_BETWEEN_TICKS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880];

export function Plot(props: Props) {
  const element = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  const data: uPlot.AlignedData = [props.times, ...(props.shape === "bars" ? stacked(props.values) : props.values)];

  // A canvas keeps its colours, so it is made anew with the theme.
  useLayoutEffect(() => {
    const box = element.current;
    if (!box) return;
    const size = () => ({ width: box.clientWidth, height: box.clientHeight });
    const made = new uPlot({ ...size(), ...optionsOf(props) }, data, box);
    plot.current = made;
    const observer = new ResizeObserver(() => made.setSize(size()));
    observer.observe(box);
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, [useValue(theme)]);
  useLayoutEffect(() => plot.current?.setData(data), [JSON.stringify(data)]);
  return <div ref={element} role="img" aria-label={props.label} />;
}

/** Running totals, the tallest first, so that each is painted over the one before. */
function stacked(values: Props["values"]): number[][] {
  const upTo = (level: number, index: number) =>
    values.slice(0, level + 1).reduce((sum, row) => sum + (row[index] ?? 0), 0);
  return values.map((row, level) => row.map((_, index) => upTo(level, index))).reverse();
}

function optionsOf({ shape, lines, stepMs, format, onPoint }: Props): Omit<uPlot.Options, "width" | "height"> {
  const style = getComputedStyle(document.documentElement);
  const variable = (name: string) => style.getPropertyValue(`--${name}`);
  const axis = { stroke: variable("muted"), font: `11px ${variable("sans")}`, ticks: { show: false } };
  const series = lines.map(({ colour }): uPlot.Series => {
    const paint = variable(`chart-${colour}`);
    return shape === "bars"
      ? { fill: paint, width: 0, points: { show: false }, paths: uPlot.paths.bars?.({ size: [0.66, 64] }) }
      : { stroke: paint, width: 1.75, points: { show: true, size: 5, fill: paint } };
  });
  return {
    ms: 1,
    padding: [10, 14, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false }, points: { show: false } },
    hooks: { setCursor: [({ cursor }) => onPoint(cursor.idx ?? undefined)] },
    series: [{}, ...(shape === "bars" ? series.reverse() : series)],
    scales: {
      x: { range: (_, first, last) => [first - stepMs / 2, last + stepMs / 2] },
      y: { range: (_, _least, most) => [0, Math.max(most * 1.15, 4)] },
    },
    axes: [
      {
        ...axis,
        size: 28,
        space: 64,
        grid: { show: false },
        incrs: MINUTES_BETWEEN_TICKS.map((minutes) => minutes * 60_000).filter((ms) => ms >= stepMs),
        values: (_, ticks) => ticks.map((at) => (at === midnight(at) ? day(at) : hourAndMinute(at))),
      },
      {
        ...axis,
        size: 66,
        gap: 8,
        space: 36,
        grid: { stroke: variable("line"), width: 1 },
        values: (_, ticks) => ticks.map(format),
      },
    ],
  };
}

const midnight = (at: number) => new Date(at).setHours(0, 0, 0, 0);
