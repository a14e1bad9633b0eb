// Figures, times and states as they are read. Every figure has its unit, and every time its zone.

import { el } from "./dom.js";

export const LOCAL_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
export const zone = () => (localStorage.getItem("zone") === "local" ? LOCAL_ZONE : "UTC");

const SIGNS = {
  stop: "■ Stop", alert: "▲ Alert", damaged: "✕ Damaged record", advice: "◆ Decide", data: "● Data", handled: "○ In hand", none: "Normal",
  new: "▲ New", acknowledged: "△ Acknowledged", shelved: "○ Shelved", closed: "✓ Closed", ended: "✓ Ended",
};
const SPELT = { fa: "fore-aft", ss: "side-side", sn: "S-N" };
const clocks = new Map();

export const sign = (state, text) => el("span", { class: `sign ${state}` }, text ?? SIGNS[state]);
export const plain = (name) => name.replace(/_1$/, "").split("_").map((word) => (Object.hasOwn(SPELT, word) ? SPELT[word] : word)).join(" ");
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
/** Names as the options of a choice. */
export const labelled = (names) => names.map((name) => [name, capital(plain(name))]);
export const known = (value) => value !== null && value !== undefined;
export const percent = (share, digits = 3) => (known(share) ? `${number(100 * share, digits)}%` : null);
export const quantity = (value, unit, digits) => (known(value) ? `${number(value, digits)} ${unit}` : null);
export const chance = (share) => (known(share) && share < 1e-4 ? "under 0.01%" : percent(share, 2));

export function number(value, digits = 3) {
  if (!known(value)) return "–";
  if (value && (Math.abs(value) < 1e-4 || Math.abs(value) >= 1e10)) return value.toExponential(digits - 1);
  return (value + 0).toLocaleString("en", { maximumSignificantDigits: digits });
}

export function years(value) {
  if (value > 100) return ">100";
  return value > 0 && value < 0.1 ? "<0.1" : value.toFixed(value < 10 ? 1 : 0);
}

export const band = (life) => (life ? [life.p10, life.p50, life.p90].map(years).join(" / ") : "not known");

export function setting({ mode, rating }) {
  if (mode) return `Mode ${mode} at ${Math.round(100 * rating)}%`;
  return rating ? "Full power" : "Stop";
}

/** As 2026-03-01 14:20:05, in the chosen zone. */
export function clock(time) {
  if (!clocks.has(zone())) {
    clocks.set(zone(), new Intl.DateTimeFormat("sv", { dateStyle: "short", timeStyle: "medium", timeZone: zone() }));
  }
  return clocks.get(zone()).format(new Date(time));
}

export const moment = (time) => (time ? `${clock(time).slice(0, 16)} ${zone()}` : null);

/** From a date-and-time field, which is filled in in the chosen zone. */
export const entered = (text) => new Date(zone() === "UTC" ? `${text}Z` : text).toISOString();

export function age(row, now) {
  if (!row.data_end) return row.damage.length ? "not known" : "no dates";
  const seconds = Math.max((new Date(now) - new Date(row.data_end)) / 1000, 0);
  const [size, unit] = [[31557600, "years"], [86400, "days"], [3600, "h"], [60, "min"]].find(([s]) => seconds >= 2 * s) ?? [1, "s"];
  const text = `${Math.round(seconds / size)} ${unit}`;
  return row.stale ? sign("data", `● Stale, ${text}`) : text;
}
