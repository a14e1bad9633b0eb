// What people have entered and done, the entries that they can make, and the exports.

import { deed } from "./alerts.js";
import { bar, button, details, el, list, soft, table } from "./dom.js";
import { ask, note, time } from "./forms.js";
import { download, remove, send, session } from "./server.js";
import { capital, entered, labelled, moment, setting } from "./words.js";

const TABLES = ["damage", "channels", "modes", "alerts", "advice", "actions"];

/** For each kind: its title, what it does, its fields, and the edit that their values make. */
const ENTRIES = {
  inspection: ["Enter an inspection", "Advice is worked out again.",
    () => [time("start", "When"), { name: "blade", label: "Blade", options: [1, 2, 3].map((n) => [`blade${n}`, n]) },
      { name: "size_m", label: "Length of the disbond (m), or 0 for none", type: "number", min: 0, max: 100, step: "any", required: true }],
    ({ size_m, ...rest }) => ({ ...rest, size_m: Number(size_m) })],
  strike: ["Strike out a period", "It is kept out of damage and baselines. This can be undone.",
    (status) => [time("start", "From", -1), time("end", "To"), { name: "channel", label: "Channel", options: [["", "All"], ...labelled(Object.keys(status.channels))] }],
    ({ channel, end, ...rest }) => ({ ...rest, end: entered(end), channels: channel ? [channel] : [] })],
  reset: ["Reset a baseline", "It is learnt anew, as after a repair. That of the rotor also ends its disbonds.",
    () => [time("start", "From"), { name: "part", label: "Part", options: labelled(["rotor", "tower", "drivetrain", "sensors"]) }],
    ({ part, ...rest }) => ({ ...rest, parts: [part] })],
};

function described(edit) {
  const of = [...edit.channels, ...edit.parts].join(", ") || "all";
  const what = {
    inspection: `Inspection of ${edit.blade}, ${edit.size_m ? `${edit.size_m} m` : "sound"}, at`,
    rating: `${setting(edit)} from`,
    strike: `Struck out ${of} until ${moment(edit.end)} from`,
    reset: `Reset ${of} from`,
  }[edit.kind];
  const undone = edit.undone ? ` Undone by ${edit.undone_by}, ${moment(edit.undone)}.` : "";
  return `${what} ${moment(edit.start)}, by ${edit.by}: ${edit.note}${undone}`;
}

function undo(view, edit) {
  const submit = ({ by }) => remove(`edits/${edit.number}`, { turbine: view.id, ...(by && { by }) });
  return button(`undo-${edit.number}`, "Undo", () => ask({ title: "Undo an entry", about: described(edit), fields: [], verb: "Undo", submit }));
}

export function recordOf(view, { sheet }) {
  const entries = Object.entries(ENTRIES).map(([kind, [title, about, fields, edit]]) => {
    const submit = (values) => send("edits", { ...edit(values), start: entered(values.start), kind, turbine: view.id });
    return button(kind, title, () => ask({ title, about, fields: [...fields(sheet.status), note("Note", true)], verb: "Save", submit }));
  });
  const log = [
    ...sheet.actions.map((one) => [one.at, [el("div", {}, deed(one)), el("div", { class: "soft" }, one.text.split(/(?<=\.) /)[0])], null]),
    ...sheet.edits.map((edit) => [edit.made, described(edit), session.mayAct && !edit.undone && undo(view, edit)]),
  ].sort(([a], [b]) => new Date(b) - new Date(a));
  const failure = el("p", { class: "error", role: "alert" });
  const save = (name) => download(name, view.id).then(() => (failure.textContent = ""), (error) => (failure.textContent = `The export failed: ${error.message}`));
  const { assumptions } = sheet.status;
  return [
    session.mayAct && bar(entries),
    log.length ? table("Log", ["When", "What", "Change"], log.map(([at, ...rest]) => [moment(at), ...rest])) : soft("Nothing has been entered or done."),
    assumptions.length && details("assumptions", "What the lives assume", () => list(assumptions)),
    details("exports", "Export as CSV", () => [bar(TABLES.map((name) => button(`export-${name}`, capital(name), () => save(name)))), failure]),
  ];
}
