// Draws one series of a processor's samples as a small plot.

import { h } from "./dom.js";
import { compact, duration } from "./format.js";
import { plottedSeconds } from "./memory.js";

const width = 300;
const height = 56;
const leastSeconds = 30;
// A browser wakes a hidden tab once a minute. Beyond that, nothing is known.
const gapSeconds = 90;

export function plot({ samples, series, label, value, note, unit }) {
  const end = samples.at(-1).time;
  const span = Math.min(plottedSeconds, Math.max(leastSeconds, end - samples[0].time));
  const peak = Math.max(...samples.map((s) => s[series]));
  const x = (s) => (width * (1 - (end - s.time) / span)).toFixed(1);
  const y = (s) => (height - 1 - (height - 5) * (s[series] / Math.max(peak, 1))).toFixed(1);
  const line = (run) => `M${run.map((s) => `${x(s)},${y(s)}`).join("L")}h0`;
  const area = (run) => `${line(run)}V${height}H${x(run[0])}Z`;
  const runs = unbroken(samples);
  return h("figure.plot", { class: series },
    h("figcaption", null, h("span.label", null, label), h("strong", null, value), h("span.quiet", null, note)),
    h("svg", { viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: "none", "aria-hidden": "true" },
      h("line", { x1: 0, x2: width, y1: height - 1, y2: height - 1 }),
      h("path.area", { d: runs.map(area).join("") }),
      h("path.line", { d: runs.map(line).join("") })),
    h("div.axis", null, h("span", null, `last ${duration(span)}`), h("span", null, `peak ${compact(peak)}${unit}`)));
}

function unbroken(samples) {
  const runs = [];
  samples.forEach((s, i) => {
    if (i === 0 || s.time - samples[i - 1].time > gapSeconds) runs.push([]);
    runs.at(-1).push(s);
  });
  return runs;
}
