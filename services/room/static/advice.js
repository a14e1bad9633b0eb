// Advice, an operator's decision on it, and what the other choices would bring.

import { deed, leftOut } from "./alerts.js";
import { chart } from "./charts.js";
import { bar, button, details, el, facts, list, soft, table } from "./dom.js";
import { ask, note } from "./forms.js";
import { send, session } from "./server.js";
import { capital, chance, known, number, percent, plain, quantity, setting, sign, years } from "./words.js";

function money(amount, { currency, examples }) {
  return known(amount) ? `${amount > 0 ? "+" : ""}${number(amount)} ${currency}${examples.length ? ", at example costs" : ""}` : null;
}

function decide(view, sheet, kind) {
  const { advice, edits } = sheet.status;
  const changes = kind === "accept" && advice.rating && (advice.mode || edits.some((edit) => edit.kind === "rating"));
  const applied = { name: "applied", type: "checkbox", label: `The turbine now runs so (${setting(advice)})` };
  ask({
    title: `${capital(kind)}: ${sheet.row.advice}`,
    about: "This is only logged. Rotorwatch never writes a set-point.",
    fields: [note(kind === "accept" ? "Note" : "Why", kind === "decline"), ...(changes ? [applied] : [])],
    verb: capital(kind),
    submit: (values) => send("actions", { ...values, turbine: view.id, kind, subject: sheet.advice_key, applied: "applied" in values }),
  });
}

function prognosis(defect) {
  const days = (value) => (known(value) ? number(Math.round(value)) : "over 100 years");
  const rows = Object.entries(defect.days_to).map(([tier, { p10, p50, p90 }]) => [capital(plain(tier)), days(p10), days(p50), days(p90)]);
  const { p10, p50, p90 } = defect.size_m;
  return details(`prognosis-${defect.component}`, `Prognosis of ${defect.component}`, () => [
    el("p", {}, `${number(p50)} m (p10 ${number(p10)}, p90 ${number(p90)}), from ${defect.readings} reading${defect.readings === 1 ? "" : "s"}. K_t at its tip is ${number(defect.stress_concentration)}.`),
    table(`Days until each tier, ${defect.component}`, ["Days at full power until", "p10", "p50", "p90"], rows),
  ]);
}

export function adviceOf(view, { sheet }) {
  const { advice } = sheet.status;
  const { repair, next_best: next } = advice;
  const open = advice.action !== "continue";
  const decisions = ["accept", "decline"].filter((kind) => session.mayAct && open && kind !== sheet.decision?.kind);
  const mark = open && !sheet.decision && sign(advice.action === "stop" ? "stop" : "advice");
  return [
    el("p", { class: "headline" }, mark, ` ${advice.confidence === "none" ? "None yet" : capital(sheet.row.advice)}`,
      advice.confidence === "provisional" && el("span", { class: "soft" }, " (provisional)")),
    ...capital(advice.reason).split(/(?<=\.) (?=[A-Z])/).map((sentence) => el("p", {}, sentence)),
    facts([
      ["Figures withheld", advice.withheld && capital(advice.withheld)],
      ...(open && !advice.withheld ? [
        ["Until", advice.until && `${advice.until} (UTC)`],
        ["Stop if it reads", quantity(repair?.stop_at_m, "m", 2)],
        ["Energy given up", quantity(advice.energy_given_up_mwh, "MWh")],
        ["Life gained", quantity(advice.life_gained_years, "years", 2)],
        ["Against doing nothing", advice.money && money(advice.money.gain, advice.money)],
        [`Chance of failure ${repair ? "until then" : "in a year"}`, chance(advice.failure_probability)],
        ["Next best", next && `${setting(next)}${next.repair_on ? `, repair on ${next.repair_on}` : ""}${next.allowed ? "" : " (outside the limits)"}`],
      ] : []),
    ]),
    sheet.decision && el("p", {}, deed(sheet.decision)),
    bar(decisions.map((kind) => button(kind, capital(kind), () => decide(view, sheet, kind), kind === "accept" && !sheet.decision))),
    ...advice.defects.map(prognosis),
    advice.assumptions.length && details("advice-assumptions", "Assumptions", () => list(advice.assumptions)),
  ];
}

export function tradeOf(view, { sheet, options: { options } }) {
  const { advice } = sheet.status;
  const defect = options.some((one) => known(one.days_to_next_tier));
  const height = (one) => (defect ? one.days_to_next_tier : one.life_years);
  const running = options.filter((one) => one.rating && known(height(one)));
  if (running.length < 2) return [soft("This needs a remaining life, or a disbond of known length.")];

  const modes = [...new Set(running.filter((one) => one.mode).map((one) => `${one.mode}`))];
  const mode = view.chosen("what-mode", modes, `${advice.mode}`);
  const offered = options.filter((one) => !one.mode || `${one.mode}` === mode);
  const rating = view.chosen("what-rating", offered.map((one) => `${one.rating}`), `${advice.rating}`);
  const tried = offered.find((one) => `${one.rating}` === rating);
  const line = (own) => ({ x: own.map((one) => 100 * one.energy_loss_fraction), y: own.map(height) });
  const series = modes.map((name, place) => ({
    label: `Mode ${name}`, ...line(running.filter((one) => !one.mode || `${one.mode}` === name)), style: ["dotted", "dashed", "solid"][place + 3 - modes.length], dots: true,
  }));
  if (running.includes(tried)) series.push({ label: `What if: ${setting(tried)}`, ...line([tried]), style: "ring" });
  const needed = !defect && advice.years_needed;
  const figure = chart({
    id: "trade-chart",
    title: defect ? "Time until the disbond needs a dearer repair" : "Shortest remaining life",
    about: "At each rating, in steps of 5%. Medians.",
    x: { label: "Energy given up (%)" },
    y: { label: defect ? "Days" : "Years", from: 0 },
    series,
    lines: needed ? [{ y: needed, label: `Needed: ${years(needed)} years` }] : [],
  });
  const whatIf = el("div", {},
    el("h3", {}, "What if"),
    bar(
      view.choice("what-mode", "Mode", modes.map((name) => [name, name]), mode),
      view.choice("what-rating", "Rating", offered.map((one) => [one.rating, one.rating ? percent(one.rating) : "Stop"]), rating),
    ),
    el("div", { id: "what-if" }, facts([
      ["Energy given up", percent(tried.energy_loss_fraction, 2)],
      ["Shortest life, if kept for good", tried.rating && known(tried.life_years) ? `${years(tried.life_years)} years` : null],
      ["Until a dearer repair", quantity(tried.days_to_next_tier, "days")],
      ["Best repair date", tried.repair_on && `${tried.repair_on} (UTC)`],
      ["Chance of failure", chance(tried.failure_probability)],
      ["Against doing nothing", advice.money && money(tried.gain, advice.money)],
      ["Within the limits", tried.allowed ? "Yes" : sign("advice", "◆ No")],
    ])),
    leftOut(sheet.status),
  );
  return [el("div", { class: "pair" }, figure, whatIf)];
}
