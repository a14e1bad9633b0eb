// One turbine. Its words are drawn first, and each chart when its figures come.

import { adviceOf, tradeOf } from "./advice.js";
import { alertsOf } from "./alerts.js";
import { bar, button, choice, el, redraw, section, soft } from "./dom.js";
import { bladesOf, cyclesOf } from "./lately.js";
import { recordOf } from "./record.js";
import { read } from "./server.js";
import { byWindOf, campbellOf, coverageOf, lifeOf, modesOf } from "./trends.js";
import { age, moment, sign } from "./words.js";

const SPANS = [[1, "Day"], [7, "Week"], [30, "Month"], [365, "Year"], ["", "All"]];
const DAMAGED = 409;
const ASKED = { days: "trends", load: "lately" };
// Each panel's title, what it is drawn from beside the sheet, and whether it takes a whole row.
const PANELS = {
  alerts: ["Alerts", alertsOf],
  advice: ["Advice", adviceOf],
  trade: ["Energy against life", tradeOf, "options", true],
  life: ["Damage and remaining life", lifeOf, "trends", true],
  modes: ["Frequencies", modesOf, "trends"],
  campbell: ["Campbell diagram", campbellOf, "trends"],
  blades: ["Synchronous averages", bladesOf, "lately", true],
  cycles: ["Rainflow matrix", cyclesOf, "lately"],
  wind: ["Damage by wind speed", byWindOf, "trends"],
  coverage: ["Coverage and basis", coverageOf, "trends"],
  record: ["Record", recordOf],
};

/** The messages have a command between backticks. "No active alert" must not reassure meanwhile. */
function damageNotes(messages) {
  if (!messages.length) return [];
  const caution = "Until the repair, new data may wait uncounted, and then raises no alert and changes no advice.";
  const parts = (text) => text.split("`").map((part, place) => (place % 2 ? el("code", {}, part) : part));
  return [...messages, caution].map((text) => el("p", { class: "damage" }, parts(text)));
}

export class TurbineView {
  data = {};
  #chosen = {};
  #early;
  #bodies = {};
  #revision;

  constructor(main, id) {
    this.id = id;
    this.query = { turbine: id };
    this.#early = this.#askAll();
    this.state = bar();
    this.asOf = el("span", { class: "soft" });
    this.doubts = el("span");
    this.damage = el("div", { id: "damage", role: "status" });
    const panels = Object.entries(PANELS).map(([name, [title, , , wide]]) => {
      const panel = section(name, title, (this.#bodies[name] = el("div", {}, soft("Loading."))));
      panel.classList.toggle("wide", Boolean(wide));
      return panel;
    });
    main.replaceChildren(el("a", { href: "#/" }, "← Farm"), el("h1", {}, id), this.state, this.damage, el("div", { class: "panels" }, panels));
  }

  async update({ turbines: [row], now }) {
    this.state.replaceChildren(sign(row.need), el("span", {}, "Age of data: ", age(row, now)), this.asOf, this.doubts);
    const notes = damageNotes(row.damage);
    if (this.damage.textContent !== notes.map((note) => note.textContent).join("")) this.damage.replaceChildren(...notes);
    if (row.revision === this.#revision) return;
    const answers = this.#early ?? this.#askAll();
    this.#early = null;
    const sheet = await this.#show("sheet", answers.sheet);
    if (!sheet) return;
    const { status, row: { revision } } = sheet;
    this.asOf.textContent = `${status.type}, as of ${row.data_end ? moment(status.end) : "records without dates"}`;
    this.#pointToWarnings(status.warnings.length);
    await Promise.all(["trends", "options", "lately"].map((source) => this.#show(source, answers[source])));
    this.#revision = revision;
  }

  /** What was chosen under a name, if that is still among the options, or else the first. */
  chosen(name, options, usual) {
    return [this.#chosen[name], usual, options[0]].find((value) => options.includes(value));
  }

  choice(name, label, options, chosen, id = name) {
    return choice(id, label, options, chosen, (value) => {
      this.#chosen[name] = value;
      this.#draw((panel) => panel[2]);
    });
  }

  /** A choice that the server must be asked about. */
  asking(id, name, label, options, chosen) {
    const source = ASKED[name];
    return choice(id, label, options, chosen, (value) => {
      this.#chosen[name] = value;
      this.#show(source, this.#ask(source)).catch(() => (this.#revision = null));
    });
  }

  spanChoice(id) {
    return this.asking(id, "days", "Span", SPANS, this.#chosen.days ?? "");
  }

  /** Moves to the panel that shows something, with that chosen. */
  reveal(panel, chosen) {
    Object.assign(this.#chosen, chosen);
    this.#draw((one) => one === PANELS[panel]);
    document.getElementById(`${panel}-title`).focus({ preventScroll: true });
    document.getElementById(panel).scrollIntoView();
  }

  /** The warnings stand far down the page, and may change how every figure above is read. */
  #pointToWarnings(count) {
    const label = `${count} ${count === 1 ? "warning" : "warnings"} about the data`;
    if (count && this.doubts.textContent === label) return;
    this.doubts.replaceChildren(count ? button("warnings", label, () => this.reveal("coverage", {})) : "");
  }

  #ask(source) {
    const chosen = Object.entries(this.#chosen).filter(([name, value]) => value && ASKED[name] === source);
    const answer = read(source, { ...this.query, ...Object.fromEntries(chosen) });
    answer.catch(() => {}); // whoever waits for it hears of a failure
    return answer;
  }

  #askAll() {
    return Object.fromEntries(["sheet", "trends", "options", "lately"].map((source) => [source, this.#ask(source)]));
  }

  async #show(source, answer) {
    try {
      this.data[source] = await answer;
    } catch (error) {
      if (error.status !== DAMAGED) throw error;
      return this.#withhold(source);
    }
    this.#draw(([, , needs = "sheet"]) => needs === source);
    return this.data[source];
  }

  /** Empties the panels that need a damaged record. Every panel needs the sheet. */
  #withhold(source) {
    this.data[source] = null;
    for (const [name, [, , needs]] of Object.entries(PANELS)) {
      if ([needs, "sheet"].includes(source)) this.#bodies[name].replaceChildren(soft("Not shown until the record is repaired."));
    }
    return null;
  }

  #draw(wanted) {
    for (const [name, panel] of Object.entries(PANELS)) {
      const [, build, source = "sheet"] = panel;
      if (wanted(panel) && this.data.sheet && this.data[source] && this.#bodies[name].isConnected) redraw(this.#bodies[name], build(this, this.data));
    }
  }
}
