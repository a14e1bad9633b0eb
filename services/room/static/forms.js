// The dialogue in which an operator acts. What was typed stays there until the server has taken it.

import { bar, button, el, say } from "./dom.js";
import { Refusal, session } from "./server.js";
import { clock, zone } from "./words.js";

export const note = (label, required) => ({ name: "note", label, type: "textarea", required, maxlength: 500 });

export function time(name, label, hoursAhead = 0) {
  const value = clock(Date.now() + 3600e3 * hoursAhead).slice(0, 16).replace(" ", "T");
  return { name, label: `${label} (${zone()})`, type: "datetime-local", required: true, value };
}

export function field({ label, type = "text", options, ...properties }) {
  if (type === "checkbox") return el("label", {}, el("input", { type, ...properties }), ` ${label}`);
  if (options) return el("label", {}, label, el("select", properties, options.map(([value, text]) => el("option", { value }, text))));
  return el("label", {}, label, type === "textarea" ? el(type, properties) : el("input", { type, ...properties }));
}

/** `submit` takes the fields' values, with `by` on a server that has no tokens. */
export function ask({ title, about, fields, verb, submit }) {
  const by = { name: "by", label: "Your name", required: true, maxlength: 100, value: localStorage.getItem("by") };
  const problem = el("p", { class: "error", role: "alert" });
  const go = el("button", { class: "first" }, verb);
  const form = el(
    "form",
    {},
    el("h2", { id: "asked" }, title),
    about && el("p", {}, about),
    [...fields, ...(session.user ? [] : [by])].map(field),
    problem,
    bar(go, button(null, "Cancel", () => dialog.close())),
  );
  const dialog = el("dialog", { "aria-labelledby": "asked", onclose: () => dialog.remove() }, form);
  let sending = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (sending) return;
    sending = true;
    const values = Object.fromEntries(new FormData(form));
    if (values.by) localStorage.setItem("by", values.by);
    try {
      await submit(values);
      dialog.close();
      say(`${title}: done.`);
    } catch (error) {
      problem.textContent = error instanceof Refusal ? error.message : "The server did not answer. Look at the log before you try again.";
    }
    sending = false;
    dispatchEvent(new Event("acted"));
  });
  document.body.append(dialog);
  dialog.showModal();
}
