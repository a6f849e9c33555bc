// Lays out one snapshot of the cluster.

import { findingCard, findings } from "./attention.js";
import { h } from "./dom.js";
import { compact, count, plural } from "./format.js";
import { processorCard } from "./processors.js";
import { nodeTable, streamTable } from "./tables.js";

// view returns the page's sections, and a verdict in a few words.
export function view(snapshot) {
  const { status } = snapshot;
  const found = findings(snapshot);
  const verdict = judge(status, found);
  const section = (title, ...content) => h("section", { key: title }, h("h2", null, title), content);
  const sections = [
    summary(status, verdict),
    found.length > 0 && section("Needs attention", h("div.stack", null, found.map(findingCard))),
    section("Processors", status.processors.length > 0
      ? h("div.grid", null, status.processors.map(processorCard))
      : h("p.card.empty", null, "No processors are configured.")),
    h("div.grid", { key: "tables" }, section("Streams", streamTable(status)), section("Nodes", nodeTable(status))),
  ];
  return { verdict: verdict.text, sections: sections.filter(Boolean) };
}

function judge({ processors, streams }, found) {
  if (found.length > 0) {
    return { tone: found[0].tone, text: `${plural(found.length, "thing")} ${found.length === 1 ? "needs" : "need"} attention` };
  }
  for (const state of ["unowned", "replaying", "starting", "catching up"]) {
    const busy = processors.filter((p) => p.state === state);
    if (busy.length > 0) {
      return { tone: "busy", text: busy.length === 1 ? `${busy[0].name} is ${state}` : `${busy.length} processors are ${state}` };
    }
  }
  if (streams.some((s) => Number(s.walk_pages) > 0)) return { tone: "busy", text: "Reading a feed's history" };
  return { tone: "good", text: "All caught up" };
}

function summary(status, verdict) {
  const sum = (list, field) => list.reduce((total, item) => total + Number(item[field]), 0);
  const figure = (label, value) => h("div", null, h("dt.label", null, label), h("dd", null, value));
  return h("div.summary", { key: "summary" },
    h("p.verdict", { class: verdict.tone, role: "status" }, verdict.text),
    h("dl", null,
      figure("Events/s", compact(sum(status.processors, "rate"))),
      figure("Lag", compact(sum(status.processors, "lag"))),
      figure("In the log", compact(sum(status.streams, "events"))),
      figure("Nodes", count(status.nodes.length))));
}
