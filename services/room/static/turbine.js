// One turbine. Its words are drawn first, and each chart when its figures come.

import { adviceOf, tradeOf } from "./advice.js";
import { alertsOf } from "./alerts.js";
import { bar, choice, el, redraw, section, soft } from "./dom.js";
import { bladesOf, cyclesOf } from "./lately.js";
import { recordOf } from "./record.js";
import { read } from "./server.js";
import { byWindOf, campbellOf, coverageOf, lifeOf, modesOf } from "./trends.js";
import { age, moment, sign } from "./words.js";

const SPANS = [[1, "Day"], [7, "Week"], [30, "Month"], [365, "Year"], ["", "All"]];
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

export class TurbineView {
  data = {};
  #chosen = { days: "" };
  #bodies = {};
  #revision;

  constructor(main, id) {
    this.id = id;
    this.query = { turbine: id };
    this.state = bar();
    const panels = Object.entries(PANELS).map(([name, [title, , , wide]]) => {
      const panel = section(name, title, (this.#bodies[name] = el("div", {}, soft("Loading."))));
      panel.classList.toggle("wide", Boolean(wide));
      return panel;
    });
    main.replaceChildren(el("a", { href: "#/" }, "← Farm"), el("h1", {}, id), this.state, el("div", { class: "panels" }, panels));
  }

  async update({ turbines: [row], now }) {
    const { status } = this.data.sheet ?? {};
    const said = status ? `${status.type}, as of ${row.data_end ? moment(status.end) : "records without dates"}` : "";
    this.state.replaceChildren(sign(row.need), el("span", {}, "Age of data: ", age(row, now)), el("span", { class: "soft" }, said));
    if (row.revision === this.#revision) return;
    const sheet = this.#load("sheet");
    await Promise.all(["trends", "options", "lately"].map((source) => sheet.then(() => this.#load(source))));
    this.#revision = row.revision;
    if (!status) await this.update({ turbines: [row], now });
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

  spanChoice(id) {
    return choice(id, "Span", SPANS, this.#chosen.days, (days) => {
      this.#chosen.days = days;
      this.#load("trends").catch(() => (this.#revision = null));
    });
  }

  /** Moves to the panel that shows something, with that chosen. */
  reveal(panel, chosen) {
    Object.assign(this.#chosen, chosen);
    this.#draw((one) => one === PANELS[panel]);
    document.getElementById(`${panel}-title`).focus({ preventScroll: true });
    document.getElementById(panel).scrollIntoView();
  }

  async #load(source) {
    const days = source === "trends" && this.#chosen.days;
    this.data[source] = await read(source, { ...this.query, ...(days && { days }) });
    this.#draw(([, , needs = "sheet"]) => needs === source);
  }

  #draw(wanted) {
    for (const [name, panel] of Object.entries(PANELS)) {
      const [, build, source = "sheet"] = panel;
      if (wanted(panel) && this.data[source] && this.#bodies[name].isConnected) redraw(this.#bodies[name], build(this, this.data));
    }
  }
}
