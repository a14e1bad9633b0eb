// Talking to the server. A token goes in a header and never in a cookie, so no other site can use it.

import { el } from "./dom.js";

const TIMEOUT_MS = 15000;
const EDIT_TIMEOUT_MS = 600000; // a long record is folded again

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const session = { user: null, mayAct: false };

export const keptToken = () => sessionStorage.getItem("token") ?? localStorage.getItem("token");

export function keepToken(token, lasting) {
  for (const store of [localStorage, sessionStorage]) store.removeItem("token");
  if (token) (lasting ? localStorage : sessionStorage).setItem("token", token);
}

async function request(path, query, { timeout = TIMEOUT_MS, ...options } = {}) {
  const token = keptToken();
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const url = `api/v1/${path}?${new URLSearchParams(query)}`;
  const response = await fetch(url, { headers, signal: AbortSignal.timeout(timeout), ...options });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw new Refusal(response.status, detail ?? `The server answered ${response.status}.`);
}

export const read = async (path, query = {}) => (await request(path, query)).json();

export const send = (path, body) => request(path, {}, { method: "POST", body: JSON.stringify(body), timeout: EDIT_TIMEOUT_MS });

export const remove = (path, query) => request(path, query, { method: "DELETE", timeout: EDIT_TIMEOUT_MS });

export async function download(table, turbine) {
  const response = await request(`history/${table}`, { turbine, format: "csv" }, { timeout: EDIT_TIMEOUT_MS });
  const href = URL.createObjectURL(await response.blob());
  el("a", { href, download: `${turbine}-${table}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
