// The farm: who needs attention, why, and what to do.

import { bar, button, el, soft } from "./dom.js";
import { age, band, capital, plain, sign } from "./words.js";

const FIRST = 100;
const CALM = ["handled", "none"];
const DECIDED = { accept: "accepted", decline: "declined" };
const HEADINGS = ["Need", "Turbine", "Why", "Advice", "Life left p10 / p50 / p90 (years)", "Age of data"];

export const link = (turbine) => `#/?${new URLSearchParams({ turbine })}`;

function why(row) {
  const alerts = row.alerts.map(({ kind, subject, state }) =>
    el("div", {}, `${capital(plain(kind))}, ${plain(subject)}`, state !== "new" && ` (${state})`));
  if (row.damage.length) alerts.push(el("div", {}, "A stored record needs repair"));
  if (alerts.length) return alerts;
  if (["derate", "stop", "repair", "inspect"].includes(row.action)) return `Fatigue of ${plain(row.advised_for ?? "a hot spot")}`;
  return row.stale ? "No recent data" : "–";
}

function cells(row, now) {
  const [first, ...rest] = row.advice.split("; ");
  return [
    [sign(row.need)],
    null,
    [why(row)],
    [row.action ? capital(first) : row.damage.length ? "Not known" : "None yet", [...rest, DECIDED[row.decided]].filter(Boolean).map((text) => el("small", {}, text))],
    [band(row.life_years), row.hot_spot && el("small", {}, `${plain(row.hot_spot)}, ${row.basis}`)],
    [age(row, now)],
  ];
}

export class FarmView {
  query = {};
  #rows = new Map();
  #most = FIRST;

  constructor(main) {
    this.title = el("h1", { "aria-live": "polite" }, "Farm");
    this.search = el("input", { type: "search", oninput: () => this.update(this.overview) });
    this.body = el("tbody");
    this.rest = soft("");
    this.more = button(null, "Show all", () => ((this.#most = Infinity), this.update(this.overview)));
    this.more.hidden = true;
    const head = el("thead", {}, el("tr", {}, HEADINGS.map((text) => el("th", { scope: "col" }, text))));
    const table = el("table", { id: "farm", "aria-label": "Turbines, the greatest need first" }, head, this.body);
    main.replaceChildren(
      this.title,
      bar(el("label", {}, "Find a turbine ", this.search)),
      el("section", {}, el("div", { class: "scroll" }, table), bar(this.rest, this.more)),
    );
  }

  update(overview) {
    if (!(this.overview = overview)) return;
    const all = overview.turbines;
    const wanted = this.search.value.trim().toLowerCase();
    const found = all.filter((row) => row.id.toLowerCase().includes(wanted));
    const needy = all.filter((row) => !CALM.includes(row.need)).length;
    const total = `${all.length.toLocaleString("en")} turbine${all.length === 1 ? "" : "s"}`;
    const title = needy ? `${needy} of ${total} need${needy === 1 ? "s" : ""} attention` : `${total}, nothing new`;
    if (this.title.textContent !== title) this.title.textContent = title;

    const focused = document.activeElement;
    const shown = found.slice(0, this.#most).map((row) => this.#row(row, overview.now));
    shown.forEach((node, place) => this.body.children[place] === node || this.body.insertBefore(node, this.body.children[place] ?? null));
    while (this.body.children.length > shown.length) this.body.lastChild.remove();
    if (focused !== document.activeElement) focused.focus({ preventScroll: true });
    this.more.hidden = shown.length === found.length;
    this.rest.textContent = !all.length ? "No turbine has sent data yet."
      : !found.length ? "No turbine has that name."
      : this.more.hidden ? "Each turbine is as of its last closed ten minutes."
      : `${found.length - shown.length} more, of no greater need.`;
  }

  /** The link is kept, so that the keyboard keeps its place. */
  #row(row, now) {
    if (!this.#rows.has(row.id)) {
      const name = el("th", { scope: "row" }, el("a", { href: link(row.id) }, row.id));
      this.#rows.set(row.id, el("tr", {}, HEADINGS.map((_, place) => (place === 1 ? name : el("td")))));
    }
    const node = this.#rows.get(row.id);
    cells(row, now).forEach((content, place) => {
      const fresh = content && el("td", {}, content);
      if (fresh && !fresh.isEqualNode(node.children[place])) node.children[place].replaceWith(fresh);
    });
    return node;
  }
}
