const notice = document.getElementById("notice");
const money = (cents) => (cents / 100).toFixed(2);

const stories = {
  "order.placed.v1": (id, e) => ["Waiter", `took ${id} on the old till: ${e.item}`],
  "order.placed.v2": (id, e) => ["Waiter", `took ${id}: ${e.items.join(", ")}`],
  "order.prepared": (id) => ["Kitchen", `prepared ${id}`],
  "order.served": (id) => ["Waiter", `served ${id}`],
  "bill.paid": (id, e) => ["Cashier", `got ${money(e.total)} for ${id}`],
  "order.closed": (id) => ["Waiter", `closed ${id}`],
  "shelf.restocked": (id, e) => ["Stockroom", `fetched ${e.portions} portions of ${id}`],
};

function row({ time, type, subject, details }) {
  const tr = document.createElement("tr");
  const story = stories[type]?.(subject, details) ?? ["", `${type} ${subject}`];
  for (const text of [new Date(time).toLocaleTimeString(), ...story]) {
    tr.insertCell().textContent = text;
  }
  return tr;
}

// The node sends the query's whole result again whenever it changes.
function follow() {
  const source = new EventSource("queries/activity");
  source.onmessage = (message) => {
    notice.textContent = "";
    document.getElementById("activity").replaceChildren(...JSON.parse(message.data).map(row));
  };
  source.onerror = () => {
    notice.textContent = "The waiter is away. Trying again…";
    if (source.readyState === EventSource.CLOSED) setTimeout(follow, 1000);
  };
}
follow();

document.getElementById("menu").onclick = async ({ target }) => {
  if (!target.value) return;
  const id = "yours-" + Math.random().toString(36).slice(2, 8);
  const answer = await fetch("orders/" + id, { method: "PUT", body: JSON.stringify({ items: [target.value] }) });
  notice.textContent = answer.ok ? "" : await answer.text();
};
