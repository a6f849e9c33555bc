// Describes elements, and brings the document in line with a description. Text
// only ever becomes text nodes. Elements that stay keep their selection, focus
// and transitions.

const svgTags = new Set(["svg", "path", "line"]);

// Control characters would hide, and marks of direction would turn the words after them around.
const invisible = /[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;
const escaped = (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`;

// h("p.note", {title: "…"}, "text", …). Besides attributes, props may hold key,
// vars (custom properties) and onclick. Children that are false, null or "" are left out.
export function h(selector, props, ...children) {
  const [tag, ...classes] = selector.split(".");
  const { key, vars = {}, onclick = null, ...attributes } = props ?? {};
  attributes.class = [...classes, attributes.class].filter(Boolean).join(" ") || null;
  children = children.flat(Infinity)
    .filter((child) => child || child === 0)
    .map((child) => (child.tag ? child : String(child).replace(invisible, escaped)));
  return { tag, key, vars, onclick, attributes, children };
}

const described = new WeakMap();

export function render(parent, children) {
  const identity = (child, i) => (child.tag ? `${child.tag} ${child.key ?? `#${i}`}` : `text ${i}`);
  const wanted = new Map(children.map((child, i) => [identity(child, i), child]));
  const kept = new Map();
  for (const node of [...parent.childNodes]) {
    const id = described.get(node)?.id;
    if (wanted.has(id)) kept.set(id, node);
    else node.remove();
  }
  let next = parent.firstChild;
  for (const [id, child] of wanted) {
    const node = kept.get(id) ?? create(child);
    if (child.tag) update(node, child, described.get(node)?.child);
    else if (node.data !== child) node.data = child;
    described.set(node, { id, child });
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function create(child) {
  if (!child.tag) return document.createTextNode("");
  if (svgTags.has(child.tag)) return document.createElementNS("http://www.w3.org/2000/svg", child.tag);
  return document.createElement(child.tag);
}

function update(element, now, before) {
  for (const name of Object.keys({ ...before?.attributes, ...now.attributes })) {
    const value = now.attributes[name];
    if (value == null) element.removeAttribute(name);
    else if (value !== before?.attributes[name]) element.setAttribute(name, value);
  }
  // The content security policy forbids style attributes, but not the object model.
  for (const name of Object.keys({ ...before?.vars, ...now.vars })) {
    element.style.setProperty(`--${name}`, now.vars[name] ?? "");
  }
  element.onclick = now.onclick;
  render(element, now.children);
}
