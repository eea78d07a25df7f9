import { useLayoutEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import "uplot/dist/uPlot.min.css";
import { useValue } from "../../shell/state.js";
import { theme } from "../../shell/theme.js";
import { day, hourAndMinute } from "../../text/time.js";

interface Props {
  label: string;
  /** The ends of the names of `--chart-…` variables, one for each row of `values`. */
  colours: string[];
  times: number[];
  /** Each row is painted in front of the one before, so the tallest comes first. */
  values: number[][];
  stepMs: number;
  format(value: number): string;
  onPoint(index: number | undefined): void;
}

const MINUTES_BETWEEN_TICKS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880];

export function Plot(props: Props) {
  const element = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  // Behind each bar stands a pale one of full height, which shows a step in which nothing happened as such.
  const [, top] = uPlot.rangeNum(0, Math.max(...props.values.flat(), 4), 0.05, true);
  const data: uPlot.AlignedData = [props.times, props.times.map(() => top), ...props.values];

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

function optionsOf({ colours, stepMs, format, onPoint }: Props): Omit<uPlot.Options, "width" | "height"> {
  const style = getComputedStyle(document.documentElement);
  const variable = (name: string) => style.getPropertyValue(`--${name}`);
  const axis = {
    stroke: variable("muted"),
    font: `11px ${variable("sans")}`,
    ticks: { show: false },
    grid: { show: false },
  };
  const series = ["track", ...colours].map((colour) => ({
    fill: variable(`chart-${colour}`),
    width: 0,
    points: { show: false },
    paths: uPlot.paths.bars?.({ size: [0.72, Infinity] }),
  }));
  return {
    ms: 1,
    padding: [10, 14, 0, 0],
    legend: { show: false },
    cursor: { x: false, y: false, drag: { x: false }, points: { show: false } },
    hooks: { setCursor: [({ cursor }) => onPoint(cursor.idx ?? undefined)] },
    series: [{}, ...series],
    scales: {
      x: { range: (_, first, last) => [first - stepMs / 2, last + stepMs / 2] },
      y: { range: (_, _least, most) => [0, most] },
    },
    axes: [
      {
        ...axis,
        size: 28,
        space: 64,
        incrs: MINUTES_BETWEEN_TICKS.map((minutes) => minutes * 60_000).filter((ms) => ms >= stepMs),
        values: (_, ticks) => ticks.map((at) => (at === midnight(at) ? day(at) : hourAndMinute(at))),
      },
      {
        ...axis,
        size: 66,
        gap: 8,
        space: 36,

        values: (_, ticks) => ticks.map(format),
      },
    ],
  };
}

const midnight = (at: number) => new Date(at).setHours(0, 0, 0, 0);
