// Building the page. Text only ever becomes text nodes, so nobody's words can become markup.

export function el(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value || value === 0 || value === "") node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

export const soft = (text) => el("p", { class: "soft" }, text);
export const list = (texts) => el("ul", {}, texts.map((text) => el("li", {}, text)));
export const bar = (...children) => el("div", { class: "bar" }, children);

export function button(id, label, onclick, first = false) {
  return el("button", { type: "button", id, class: first && "first", onclick }, label);
}

export function section(id, title, ...children) {
  const heading = el("h2", { id: `${id}-title`, tabindex: -1 }, title);
  return el("section", { id, "aria-labelledby": heading.id }, heading, children);
}

/** Its content is built when it is first opened. */
export function details(id, title, build) {
  const node = el("details", { id }, el("summary", { id: `${id}-summary` }, title));
  node.addEventListener("toggle", () => node.append(...[build()].flat().filter(Boolean)), { once: true });
  return node;
}

/** Pairs without a value are left out. */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value || value === 0);
  return el("dl", {}, known.map(([name, value]) => [el("dt", {}, name), el("dd", {}, value)]));
}

export function table(label, headings, rows) {
  const head = el("tr", {}, headings.map((text) => el("th", { scope: "col" }, text)));
  const body = rows.map((row) => el("tr", {}, row.map((cell) => el("td", {}, cell))));
  const whole = el("table", { "aria-label": label }, el("thead", {}, head), el("tbody", {}, body));
  return el("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": label }, whole);
}

/** `options` are pairs of a value and its label. */
export function choice(id, label, options, chosen, onchange) {
  const select = el("select", { id, onchange: () => onchange(select.value) });
  select.append(...options.map(([value, text]) => el("option", { value, selected: `${value}` === `${chosen}` }, text)));
  return el("label", {}, `${label} `, select);
}

/** Redraws a part of the page, and keeps the keyboard's place and what was opened. */
export function redraw(parent, ...children) {
  const focused = parent.contains(document.activeElement) && document.activeElement;
  const opened = [...parent.querySelectorAll("details[open]")].map((node) => node.id);
  const home = focused && focused.closest("section")?.id;
  parent.replaceChildren(...children.flat().filter(Boolean));
  for (const id of opened) document.getElementById(id)?.setAttribute("open", "");
  if (focused) (document.getElementById(focused.id) ?? document.getElementById(`${home}-title`))?.focus({ preventScroll: true });
}

export function say(text) {
  document.getElementById("said").textContent = text;
}
