// Asks the node for a snapshot, draws it, and asks again.

import { view } from "./cluster.js";
import { render } from "./dom.js";
import { authToken, record, setAuthToken } from "./memory.js";

const visibleEvery = 1000;
const hiddenEvery = 10_000;
const requestTimeout = 8000;

const element = (id) => document.getElementById(id);
let lastAnswer = null;

function showConnection(state, text, notice = "") {
  document.body.dataset.connection = state;
  element("connection").textContent = text;
  element("notice").hidden = !notice;
  // An alert is read out again whenever its text is set.
  if (element("notice").textContent !== notice) element("notice").textContent = notice;
}

function showCluster(snapshot) {
  record(snapshot.status);
  const { verdict, sections } = view(snapshot);
  render(element("cluster"), sections);
  lastAnswer = new Date();
  document.title = `${verdict} · processord`;
  showConnection("live", `live from ${snapshot.status.answered_by}`);
}

function showTrouble(reason) {
  const shown = lastAnswer ? ` This is the cluster as of ${lastAnswer.toLocaleTimeString()}.` : "";
  document.title = "No answer · processord";
  showConnection("lost", "reconnecting", reason + shown);
}

function askForToken() {
  const form = element("sign-in");
  render(element("cluster"), []);
  lastAnswer = null;
  document.title = "processord";
  showConnection("locked", "locked");
  element("refusal").textContent = authToken() ? "The node refused that token." : "";
  setAuthToken("");
  form.hidden = false;
  element("token").focus();
  return new Promise((resolve) => {
    form.onsubmit = (event) => {
      event.preventDefault();
      // A header cannot carry other characters, and no node's token has them.
      setAuthToken(element("token").value.trim().replace(/[^ -~]/g, "?"));
      form.reset();
      form.hidden = true;
      resolve();
    };
  });
}

async function ask() {
  const headers = authToken() ? { Authorization: `Bearer ${authToken()}` } : {};
  try {
    const reply = await fetch("dashboard/snapshot", { headers, signal: AbortSignal.timeout(requestTimeout) });
    if (reply.ok) return { snapshot: await reply.json() };
    if (reply.status === 401) return { locked: true };
    return { trouble: `The node cannot report: ${(await reply.text()).trim().slice(0, 500)}.` };
  } catch {
    return { trouble: "The node does not answer." };
  }
}

function rest() {
  return new Promise((resolve) => {
    document.onvisibilitychange = resolve;
    setTimeout(resolve, document.hidden ? hiddenEvery : visibleEvery);
  });
}

for (;;) {
  const { snapshot, locked, trouble } = await ask();
  if (locked) {
    await askForToken();
    continue;
  }
  if (snapshot) showCluster(snapshot);
  else showTrouble(trouble);
  await rest();
}
