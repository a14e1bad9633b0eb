// A turbine's alerts, with their evidence, and what can be done about each.

import { bar, button, details, el, facts, soft } from "./dom.js";
import { ask, note, time } from "./forms.js";
import { send, session } from "./server.js";
import { capital, entered, moment, number, plain, sign } from "./words.js";

const DONE = { acknowledge: "Acknowledged", shelve: "Shelved", close: "Closed", reopen: "Reopened", accept: "Accepted", decline: "Declined" };
// For each verb: the states in which it is offered, its fields, and what it means.
const VERBS = {
  acknowledge: [["new"], () => [note("Note", false)], "It stays on the page."],
  shelve: [["new", "acknowledged"], () => [time("until", "Until", 7 * 24), note("Why", true)], "It is kept out of the ranking and of Prometheus' alerts until then."],
  close: [["new", "acknowledged", "shelved"], () => [note("Finding", true)], "It comes back if it grows by half. After a repair, also reset the baseline."],
  reopen: [["shelved", "closed"], () => [note("Note", false)]],
};

export function deed(action) {
  const until = action.until ? ` until ${moment(action.until)}` : "";
  return `${DONE[action.kind]}${until} by ${action.by}, ${moment(action.at)}${action.note ? `: ${action.note}` : "."}`;
}

/** Fatigue lives are those of a sound structure. */
export function leftOut({ alerts }) {
  const faults = alerts.filter(({ kind }) => !/^(sensor|silent|clock)/.test(kind)).map(({ kind }) => plain(kind));
  return faults.length ? soft(`The hot spots' lives count the loads, but not any weakening by the ${[...new Set(faults)].join(" and the ")}.`) : null;
}

/** The gauge of a rotor's alert, without its blade. */
export const gaugeOf = ({ channel }) => `${channel}`.replace(/^blade\d_/, "");

function chartOf({ kind, subject, evidence }) {
  if (kind === "frequency_shift") return ["modes", { mode: subject }];
  if (evidence.cause) return ["blades", { gauge: gaugeOf(evidence) }];
  return ["coverage", { covered: subject }];
}

function actions(view, { key, state, alert }) {
  const offered = Object.entries(VERBS).filter(([, [states]]) => session.mayAct && states.includes(state));
  return offered.map(([kind, [, fields, about]]) => {
    const submit = ({ until, ...rest }) => send("actions", { turbine: view.id, kind, subject: key, ...rest, ...(until && { until: entered(until) }) });
    const title = `${capital(kind)}: ${plain(alert.kind)}, ${plain(alert.subject)}`;
    return button(`${kind}-${key}`, capital(kind), () => ask({ title, about, fields: fields(), verb: capital(kind), submit }), kind === "acknowledge");
  });
}

function article(view, handled) {
  const { key, state, alert, action } = handled;
  const minor = state === "new" && alert.severity === "info";
  const figures = Object.entries(alert.evidence).map(([name, value]) => [capital(plain(name)), typeof value === "number" ? number(value, 4) : value]);
  return el(
    "article",
    {},
    el("h3", {}, minor ? sign("handled", "○ For information") : sign(state), ` ${capital(plain(alert.kind))}, ${plain(alert.subject)}`),
    el("p", {}, capital(alert.message)),
    facts([["Onset", moment(alert.since)], ["Raised", moment(alert.raised)], ["Ended", moment(alert.ended)]]),
    action && soft(deed(action)),
    bar(actions(view, handled), button(`chart-${key}`, "Show the chart", () => view.reveal(...chartOf(alert)))),
    details(`evidence-${key}`, "Evidence", () => facts(figures)),
  );
}

export function alertsOf(view, { sheet }) {
  const ended = sheet.alerts.filter(({ state }) => state === "ended");
  const active = sheet.alerts.filter((one) => !ended.includes(one));
  return [
    ...active.map((one) => article(view, one)),
    !active.length && soft("No active alert."),
    ended.length && details("ended", `The last ${ended.length} that ended`, () => ended.map((one) => article(view, one))),
  ];
}
