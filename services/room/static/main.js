// The page's frame: where we are, asking the server every few seconds, and saying when that fails.

import { bar, el, soft } from "./dom.js";
import { FarmView } from "./farm.js";
import { field } from "./forms.js";
import { keepToken, keptToken, read, Refusal, session } from "./server.js";
import { TurbineView } from "./turbine.js";
import { clock, LOCAL_ZONE, moment, zone } from "./words.js";

const EVERY_MS = 3000;
const main = document.querySelector("main");
const byId = (id) => document.getElementById(id);
let view, timer, heard;
let turn = 0;
let missing = false; // "Not found" stands in the view's place

function open() {
  const turbine = new URLSearchParams(location.hash.replace(/^#\/?/, "")).get("turbine");
  missing = false;
  view = turbine === null ? new FarmView(main) : new TurbineView(main, turbine);
  document.title = turbine === null ? "Farm · Rotorwatch" : `${turbine} · Rotorwatch`;
  look();
}

/** An answer that a later question has overtaken is dropped. */
async function look() {
  clearTimeout(timer);
  const own = ++turn;
  try {
    const overview = await read("overview", view.query);
    if (own !== turn) return;
    if (missing) return open();
    showFrame(overview);
    await view.update(overview);
    heard = overview.now;
    byId("lost").textContent = "";
  } catch (error) {
    if (own !== turn) return;
    if (error.status === 401 || error.status === 403) return signIn(error);
    if (error.status === 404) showMissing(error);
    else showLoss(error);
  }
  if (own === turn) timer = setTimeout(look, EVERY_MS);
}

function showFrame({ now, user, may_act, notice }) {
  Object.assign(session, { user, mayAct: may_act });
  byId("clock").textContent = `Live, ${clock(now)} ${zone()}`;
  Object.assign(byId("user"), { hidden: !user, textContent: `Sign out ${user}` });
  if (notice && byId("notice").hidden) byId("notice").append(el("strong", {}, "Simulated. "), notice);
  byId("notice").hidden = !notice;
}

function showMissing(error) {
  missing = true;
  byId("lost").textContent = "";
  main.replaceChildren(el("h1", {}, "Not found"), soft(error.message));
}

function showLoss(error) {
  const what = error instanceof Refusal ? `The server cannot answer (${error.status})` : "No contact with the server";
  const text = `■ ${what}. ${heard ? `What you see is from ${moment(heard)}.` : "Trying again."}`;
  if (byId("lost").textContent !== text) byId("lost").textContent = text;
  byId("clock").textContent = "Not live";
}

function signIn(error) {
  const tried = keptToken();
  const onsubmit = (event) => {
    event.preventDefault();
    const values = new FormData(event.target);
    keepToken(values.get("token").trim(), values.has("lasting"));
    open();
  };
  const token = { name: "token", label: "Token", type: "password", required: true, pattern: " *[!-~]+ *", autocomplete: "current-password" };
  keepToken(null);
  byId("clock").textContent = "Not signed in";
  byId("user").hidden = true;
  byId("lost").textContent = "";
  main.replaceChildren(
    el("h1", {}, "Sign in"),
    el("form", { onsubmit },
      (tried || error.status === 403) && el("p", { class: "error", role: "alert" }, error.status === 403 ? error.message : "That token is not valid."),
      field(token),
      field({ name: "lasting", label: "Keep this screen signed in", type: "checkbox" }),
      bar(el("button", { class: "first" }, "Sign in"))),
  );
  main.querySelector("input").focus();
}

function preference(name, apply = () => {}) {
  const select = byId(name);
  select.value = localStorage.getItem(name) ?? "";
  apply(select.value);
  select.addEventListener("change", () => {
    localStorage.setItem(name, select.value);
    apply(select.value);
    open();
  });
}

byId("zone").append(new Option("UTC", ""), ...(LOCAL_ZONE === "UTC" ? [] : [new Option(LOCAL_ZONE, "local")]));
preference("zone");
preference("theme", (theme) => (document.documentElement.dataset.theme = theme));
byId("user").addEventListener("click", () => (keepToken(null), open()));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", open);
addEventListener("hashchange", () => (open(), scrollTo(0, 0), main.focus({ preventScroll: true })));
addEventListener("acted", look);
document.addEventListener("visibilitychange", () => document.hidden || main.querySelector("form") || look());
open();
