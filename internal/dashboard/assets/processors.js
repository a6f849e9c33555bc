// A card for each processor: its state, its plots, its replay and its segments.

import { h } from "./dom.js";
import { compact, count, duration, plural } from "./format.js";
import { colourOf, samplesOf } from "./memory.js";
import { plot } from "./plot.js";
import { nodeName } from "./tables.js";

const tones = {
  "caught up": "good", "catching up": "busy", replaying: "busy", starting: "busy",
  paused: "warn", abandoned: "warn", unowned: "bad", failing: "bad",
};

export function processorCard(p) {
  const samples = samplesOf(p.name);
  const behind = p.lag_seconds >= 1 && `${duration(p.lag_seconds)} behind`;
  return h("article.card.processor", { key: p.name, "data-processor": p.name },
    h("div.title", null,
      h("h3", null, p.name),
      h("span.pill.state", { class: tones[p.state] }, p.state),
      Number(p.dead_letters) > 0 && h("span.pill.warn", null, plural(p.dead_letters, "dead letter")),
      h("span.quiet.reads", null, p.streams.length > 0 && `reads ${p.streams.join(", ")}`)),
    h("div.plots", { key: "plots" },
      plot({ samples, series: "lag", label: "Lag", value: count(p.lag), note: behind, unit: "" }),
      plot({ samples, series: "rate", label: "Rate", value: compact(p.rate), note: "events/s", unit: "/s" })),
    p.replaying && replay(p, samples),
    keySpace(p));
}

function replay(p, samples) {
  const percent = Math.min(99, Math.floor(p.replay_progress * 100));
  const seconds = secondsLeft(p, samples);
  const left = seconds ? `about ${duration(Math.max(1, seconds))} left` : p.paused && "paused";
  return h("div.replay", { key: "replay" },
    h("div.caption", null,
      h("span", null, h("span.label", null, "Replay"), h("strong", null, `${percent}%`)),
      h("span.quiet", null, [`${plural(p.replay_remaining, "event")} to go`, left].filter(Boolean).join(" · "))),
    h("div.progress", { role: "progressbar", "aria-label": "Replay", "aria-valuenow": percent, vars: { done: p.replay_progress } }));
}

// The rate leaves out events that no handler wants, so the fall of what remains is the better guide.
function secondsLeft(p, samples) {
  const last = samples.at(-1);
  let i = samples.length - 1;
  while (i > 0 && last.time - samples[i].time < 10 && samples[i - 1].remaining >= samples[i].remaining) i--;
  const speed = i < samples.length - 1 ? (samples[i].remaining - last.remaining) / (last.time - samples[i].time) : p.rate;
  return speed > 0 && !p.paused ? last.remaining / speed : 0;
}

// An id is the low bits of a hash. Read backwards, it puts a split's halves side by side, where their parent was.
function offset(segment) {
  let start = 0;
  for (let bit = 1; bit <= segment.mask; bit *= 2) {
    if (segment.id & bit) start += 0.5 / bit;
  }
  return start;
}

function keySpace(p) {
  const segments = p.segments.toSorted((a, b) => offset(a) - offset(b));
  const held = new Map();
  for (const s of segments) held.set(s.owner, (held.get(s.owner) ?? 0) + 1);
  return h("div.key-space", { key: "segments" },
    h("div.caption", null,
      h("span", null, h("span.label", null, "Segments"), h("strong", null, count(segments.length))),
      h("span.legend", null, [...held.keys()].sort().map((owner) =>
        h("span", { key: owner }, nodeName(owner, "unowned"), h("b", null, held.get(owner)))))),
    h("div.bar", { class: segments.length > 64 && "dense", role: "img", "aria-label": `${plural(segments.length, "segment")} by owner` },
      segments.map(segmentBlock)));
}

function segmentBlock(s) {
  const marks = [!s.owner && "unowned", s.error && "failing", s.replaying && "replaying", s.pinned && "pinned"].filter(Boolean);
  return h("div.segment", {
    key: s.id,
    class: marks.join(" "),
    "data-owner": s.owner,
    title: [`segment ${s.id}, 1/${s.mask + 1} of the keys`, s.owner, `position ${count(s.position)}`, ...marks].filter(Boolean).join(" · "),
    vars: { start: offset(s), share: 1 / (s.mask + 1), colour: colourOf(s.owner) },
  }, h("span", null, s.error && "! ", s.id));
}
