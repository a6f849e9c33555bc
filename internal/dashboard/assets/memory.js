// What the tab remembers across reloads: the token, the samples behind the plots,
// and each node's colour. A node records no history, so that it idles when nobody looks.

export const plottedSeconds = 300;
const paletteSize = 8;

// Storage may be forbidden or full; the page then only forgets more.
function load(name) {
  try {
    return JSON.parse(sessionStorage.getItem(`processord.${name}`));
  } catch {
    return null;
  }
}

function save(name, value) {
  try {
    sessionStorage.setItem(`processord.${name}`, JSON.stringify(value));
  } catch {
    // See load.
  }
}

let token = load("token") ?? "";
let samples = new Map(load("samples"));
let colours = new Map(load("colours"));

addEventListener("pagehide", () => {
  save("samples", [...samples]);
  save("colours", [...colours]);
});

export const authToken = () => token;

export function setAuthToken(value) {
  token = value;
  save("token", value);
}

export function record(status) {
  const time = Date.parse(status.time) / 1000;
  samples = new Map(status.processors.map((p) => {
    const earlier = samplesOf(p.name).filter((s) => s.time < time && s.time >= time - plottedSeconds);
    const unsettled = p.state === "unowned" || p.warning !== "";
    return [p.name, [...earlier, { time, lag: Number(p.lag), rate: p.rate, remaining: Number(p.replay_remaining), unsettled }]];
  }));
  assignColours(status.nodes.map((node) => node.id));
}

export const samplesOf = (processor) => samples.get(processor) ?? [];

// A node keeps its colour while it lives, so only segments that move change theirs.
function assignColours(nodes) {
  colours = new Map([...colours].filter(([id]) => nodes.includes(id)));
  const taken = new Set(colours.values());
  let free = 0;
  for (const id of nodes.filter((node) => !colours.has(node))) {
    while (taken.has(free)) free++;
    colours.set(id, free++);
  }
}

export function colourOf(node) {
  const slot = colours.get(node);
  if (slot === undefined) return "var(--faint)";
  return slot < paletteSize ? `var(--node-${slot})` : `hsl(${(slot * 137.5) % 360} 45% 48%)`;
}
