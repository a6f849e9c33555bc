// The tables of streams and nodes.

import { h } from "./dom.js";
import { ago, count, duration, plural } from "./format.js";
import { colourOf } from "./memory.js";

export const nodeName = (id, otherwise) =>
  h("span.node", { class: !id && "nobody", vars: { colour: colourOf(id) } }, id || otherwise);

function table(headings, rows, empty) {
  if (rows.length === 0) return h("p.card.empty", null, empty);
  return h("div.card.scroll", null, h("table", null,
    h("thead", null, h("tr", null, headings.map((heading) => h("th", { scope: "col" }, heading)))),
    h("tbody", null, rows)));
}

export function streamTable(status) {
  const rows = status.streams.map((s) => h("tr", { key: s.name, "data-stream": s.name },
    h("th", { scope: "row" }, s.name, h("span.tag", null, s.source), s.error && h("span.pill.bad", null, "failing")),
    h("td", null, count(s.events)),
    h("td", null, lastPoll(s, status.time)),
    h("td", null, nodeName(s.owner, "nobody"))));
  return table(["Stream", "Events", "Last poll", "Read by"], rows, "No streams are configured.");
}

function lastPoll(stream, now) {
  if (Number(stream.walk_pages) > 0) return `walking, ${plural(stream.walk_pages, "page")}`;
  return stream.last_poll ? ago(stream.last_poll, now) : "–";
}

export function nodeTable(status) {
  const rows = status.nodes.map((n) => h("tr", { key: n.id, "data-node": n.id },
    h("th", { scope: "row" }, nodeName(n.id), n.draining && h("span.pill.warn", null, "draining")),
    h("td", null, count(n.segments), n.max_segments > 0 && ` of ${count(n.max_segments)}`),
    h("td", null, duration(n.uptime_seconds)),
    h("td.version", { title: n.version }, n.version)));
  return table(["Node", "Segments", "Up", "Version"], rows, "No node is alive.");
}
