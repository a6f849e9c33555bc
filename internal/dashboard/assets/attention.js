// Finds what needs an operator, and pairs each with the commands that deal with it.

import { h } from "./dom.js";
import { ago, commandLine, count, plural } from "./format.js";
import { samplesOf } from "./memory.js";

// A broken table fails every segment alike.
const shownFailures = 3;

// findings returns {key, tone, title, detail, advice, commands, items}, the gravest first.
export function findings({ status, dead_letters: letters }) {
  const all = [
    status.warning && { key: "node", tone: "warn", title: `Node ${status.answered_by}`, detail: status.warning },
    status.processors.map((p) => [failure(p), unowned(p), deadLetters(p, letters, status.time), standing(p)]),
    status.streams.map(streamFinding),
    status.nodes.filter((n) => n.draining).map((n) => ({
      key: `drain ${n.id}`, tone: "warn", title: `Node ${n.id} is drained and takes no work`, commands: [["undrain", n.id]],
    })),
  ].flat(Infinity).filter(Boolean);
  return [...all.filter((f) => f.tone === "bad"), ...all.filter((f) => f.tone !== "bad")];
}

// Trouble that is no event's fault counts no attempts. The words are those of retry.Describe.
const attempts = (n) => ["is waiting", "has failed once"][n] ?? `has failed ${plural(n, "time")}`;

function failure(p) {
  if (!p.error) return null;
  const held = p.segments.filter((s) => s.failure).toSorted((a, b) => a.failure.position - b.failure.position);
  const finding = { key: `failing ${p.name}`, tone: "bad", title: `${p.name} is failing`, commands: [["status", p.name]] };
  if (held.length === 0) return { ...finding, detail: p.error };
  const more = held.length > shownFailures ? `${plural(held.length - shownFailures, "more segment")} held up. ` : "";
  return {
    ...finding,
    detail: !p.segments.some((s) => s.error && p.error.includes(s.error)) && p.error,
    items: held.slice(0, shownFailures).map(({ id, failure: f }) => ({
      key: id,
      title: `Segment ${id}: event ${f.event_id} at position ${count(f.position)} ${attempts(f.attempts)}`,
      detail: f.error,
      commands: p.streams.map((stream) => ["events", stream, "--from", f.position, "--limit", 1]),
    })),
    advice: `${more}Retries go on by themselves. Fix the cause, or set on_error to dead-letter so that other keys can pass.`,
    commands: !p.paused && [["pause", p.name]],
  };
}

// A handover or a merge ends by itself within moments, and should not push the page about.
const staysUnsettled = (p) => samplesOf(p.name).slice(-4).every((s) => s.unsettled);

function unowned(p) {
  return p.state === "unowned" && staysUnsettled(p) && {
    key: `unowned ${p.name}`,
    tone: "bad",
    title: `${p.name} has ${plural(p.segments.filter((s) => !s.owner).length, "segment")} that no node holds`,
    advice: "If this lasts, start or undrain a node that has the processor, or raise --max-segments.",
    commands: [["rebalance"]],
  };
}

function deadLetters(p, letters, now) {
  const listed = Object.hasOwn(letters, p.name) ? letters[p.name].dead_letters : [];
  return Number(p.dead_letters) > 0 && {
    key: `letters ${p.name}`,
    tone: "warn",
    title: `${p.name} has ${plural(p.dead_letters, "dead letter")}`,
    items: listed.map((l) => ({
      key: l.position,
      title: `Key "${l.key}": event ${l.event_id} at position ${count(l.position)}${l.parked_at ? `, parked ${ago(l.parked_at, now)}` : ""}`,
      detail: l.error,
      commands: ["retry", "skip"].map((verb) => ["dlq", verb, p.name, "--key", l.key]),
    })),
    advice: "Later events of a parked key wait behind it. For all keys:",
    commands: [["dlq", "list", p.name], ["dlq", "retry", p.name]],
  };
}

function standing(p) {
  const finding = (kind, rest) => ({ key: `${kind} ${p.name}`, tone: "warn", ...rest });
  return [
    p.abandoned && finding("abandoned", {
      title: `No live node has the processor ${p.name} in its configuration`, commands: [["remove", "processor", p.name]],
    }),
    p.paused && finding("paused", { title: `${p.name} is paused`, commands: [["resume", p.name]] }),
    p.warning && staysUnsettled(p) && finding("warning", { title: p.name, detail: p.warning, commands: [["status", p.name]] }),
  ];
}

function streamFinding(s) {
  const finding = (kind, tone, rest) => ({ key: `stream ${kind} ${s.name}`, tone, ...rest });
  // Only some failures are cured by reading the feed anew, and those say so.
  const resync = s.error.includes("processorctl resync");
  return [
    s.error && finding("error", "bad", {
      title: `The stream ${s.name} cannot be read`,
      detail: s.error,
      commands: resync ? [["resync", s.name, "--from", "start"]] : [["status", "--watch"]],
    }),
    s.warning && finding("warning", "warn", { title: `The stream ${s.name}`, detail: s.warning }),
    s.abandoned && finding("abandoned", "warn", {
      title: `No live node has the stream ${s.name} in its configuration`, commands: [["remove", "stream", s.name]],
    }),
  ];
}

export function findingCard(f) {
  return h("article.card.finding", { key: f.key, class: f.tone },
    h("h3", null, f.title),
    f.detail && h("pre", null, f.detail),
    f.items?.length > 0 && h("ul", null, f.items.map((item) =>
      h("li", { key: item.key }, h("p", null, item.title), h("pre", null, item.detail), commands(item.commands)))),
    f.advice && h("p.quiet", null, f.advice),
    f.commands && commands(f.commands));
}

function commands(list) {
  return h("div.commands", { key: "commands" }, list.map((words) =>
    h("button.command", { type: "button", title: "Copy", onclick: copy }, h("code", null, commandLine(words)))));
}

// The clipboard exists only on HTTPS and localhost. Elsewhere the selection is left to copy.
async function copy({ currentTarget: button }) {
  try {
    await navigator.clipboard.writeText(button.textContent);
    button.dataset.copied = "";
    setTimeout(() => delete button.dataset.copied, 1200);
  } catch {
    getSelection().selectAllChildren(button);
  }
}
