// The panels that are drawn from a turbine's history.

import { leftOut } from "./alerts.js";
import { chart } from "./charts.js";
import { bar, el, facts, list, soft, table } from "./dom.js";
import { band, capital, chance, known, labelled, number, percent, plain, years } from "./words.js";

const ORDERS = [1, 3, 6];
const SHORTEST_YEARS = 5;

function timeline({ dated, times_s }) {
  if (dated) return [times_s, { time: true }];
  return [times_s.map((time) => (time - times_s[0]) / 3600), { label: "Hours of records" }];
}

function spotOf(view, { sheet, trends }, id) {
  const names = Object.keys(trends.hot_spots);
  const name = view.chosen("spot", names, sheet.row.hot_spot);
  return [name, name && view.choice("spot", "Hot spot", labelled(names), name, id)];
}

/** From today's life used, a straight line reaches the limit after each percentile's life. */
/** The years in which the limit is reached, at p10, p50 and p90. */
function limitYears({ end_of_life: days, as_of }) {
  if (!days) return "–";
  const year = (day) => (day === null ? `>${Number(as_of.slice(0, 4)) + 100}` : day <= as_of ? "already" : day.slice(0, 4));
  return [days.p10, days.p50, days.p90].map(year).join(" / ");
}

/** With the angle that limits it, if the damage is greatest at another. */
function lifeLeft({ remaining_life_years, life_angle_deg, angle_deg }) {
  const elsewhere = known(life_angle_deg) && life_angle_deg !== angle_deg;
  return band(remaining_life_years) + (elsewhere ? ` at ${life_angle_deg}°` : "");
}

function projection({ used, life_years: life }, needed, asOf) {
  const reach = Math.max(1.25 * needed, SHORTEST_YEARS);
  const ends = [life.p10, life.p50, life.p90].map((left) => Math.max(left, 0.001));
  const x = [...new Set([0, reach, ...ends.filter((left) => left < reach)])].sort((a, b) => a - b);
  const now = Math.min(used.at(-1), 1);
  const [early, middle, late] = ends.map((left) => x.map((ahead) => 100 * Math.min(now + ((1 - now) * ahead) / left, 1)));
  return chart({
    id: "projection-chart",
    title: "Projected life, at full power",
    about: `The limit is reached in ${band(life)} years (p10 / p50 / p90).`,
    x: { label: asOf ? `Years from ${asOf}` : "Years from the end of the data" },
    y: { label: "Life used (%)", from: 0, to: 105 },
    series: [
      { label: "p10", x, y: early, style: "dotted", tone: "soft" },
      { label: "p50", x, y: middle, tone: life.p50 < needed ? "warn" : "ink" },
      { label: "p90", x, y: late, style: "dashed", tone: "soft" },
    ],
    band: [0, 2],
    lines: needed > 0 ? [{ x: needed, label: `Target: ${years(needed)} years` }] : [],
  });
}

export function lifeOf(view, data) {
  const { sheet: { status }, trends } = data;
  const [name, chooser] = spotOf(view, data, "life-spot");
  if (!name) return [soft("No hot spot has any damage yet.")];
  const [spot, [x, axis]] = [trends.hot_spots[name], timeline(trends)];
  const own = status.hot_spots[name];
  const rows = Object.entries(status.hot_spots).map(([place, one]) => [
    `${capital(plain(place))}, ${one.angle_deg}°`, number(one.damage), percent(one.life_used) ?? "–", lifeLeft(one), limitYears(one),
    chance(one.failure_probability) ?? "–", one.basis, one.dominant ? plain(one.dominant) : "–",
  ]);
  return [
    bar(chooser, view.spanChoice("life-span")),
    spot.life_years && el("div", { class: "pair" },
      chart({
        id: "damage-chart", title: "Damage over time", about: "With earlier service, and gaps spread evenly.",
        x: axis, y: { label: "Life used (%)" }, series: [{ label: capital(plain(name)), x, y: spot.used.map((share) => 100 * share) }],
      }),
      projection(spot, trends.years_left, own?.as_of)),
    leftOut(status),
    own?.note && soft(own.note),
    own?.band_reason && !own.note?.includes(own.band_reason) && soft(own.band_reason),
    own?.as_of && soft(`Lives are as of ${own.as_of}, when the data ends.`),
    table("Hot spots", ["Hot spot", "Damage monitored", "Life used", "Life left p10 / p50 / p90 (years)", "Limit reached p10 / p50 / p90", "Failure by the target", "Basis", "Main uncertainty"], rows),
  ];
}

export function modesOf(view, { sheet: { status }, trends }) {
  const shifted = status.alerts.find((alert) => alert.kind === "frequency_shift")?.subject;
  const names = Object.keys(trends.modes);
  const name = view.chosen("mode", names, shifted);
  if (!name) return [soft("No mode has been found. That needs a load or an acceleration at several samples a second.")];
  const [mode, [x, axis], now] = [trends.modes[name], timeline(trends), status.modes[name]];
  const onset = trends.dated && status.alerts.find((alert) => alert.subject === name)?.since;
  return [
    bar(view.choice("mode", "Mode", labelled(names), name), view.spanChoice("mode-span")),
    chart({
      id: "mode-chart", title: capital(plain(name)), about: "The baseline and the reference are for the conditions at each time.",
      x: axis, y: { label: "Frequency (Hz)" },
      series: [
        { label: onset ? "Measured (shifted)" : "Measured", x, y: mode.frequency_hz, style: "dots", tone: onset ? "warn" : "ink" },
        { label: "Baseline", x, y: mode.baseline_hz },
        { label: "Reference", x, y: mode.reference_hz, style: "dashed", tone: "soft" },
      ],
      lines: onset && new Date(onset) / 1000 > x[0] ? [{ x: new Date(onset) / 1000, label: "Onset" }] : [],
    }),
    now && facts([
      ["Latest", now.frequency_hz && `${now.frequency_hz.toFixed(3)} ± ${now.frequency_std_hz.toFixed(3)} Hz, damping ${percent(now.damping_ratio, 2) ?? "not known"}`],
      ["Against its baseline", `${now.baseline_check}${known(now.shift) ? `, ${percent(now.shift, 2)}` : ""}`],
      ["Against the reference", now.reference_check && `${now.reference_check}, ${percent(now.deviation, 2)}`],
      ["Note", now.note],
    ]),
  ];
}

export function campbellOf(view, { sheet: { status }, trends: { modes, speeds_rpm: x } }) {
  if (!x.length || !Object.keys(modes).length) return [soft("This needs a mode, and the rotor's speed.")];
  const seen = (names, label, tone) => {
    const pairs = names.flatMap((name) => modes[name].lately).map(([rpm, hz], place) => [rpm + place * 1e-9, hz]).sort(([a], [b]) => a - b);
    return pairs.length ? [{ label, x: pairs.map(([rpm]) => rpm), y: pairs.map(([, hz]) => hz), style: "dots", tone }] : [];
  };
  const shifted = Object.keys(modes).filter((name) => status.modes[name]?.baseline_check === "shifted");
  const references = Object.entries(modes).filter(([name, mode]) => !/^blade[23]/.test(name) && mode.campbell_hz.some(known));
  const top = 1.12 * Math.max(...Object.values(modes).flatMap((mode) => [...mode.campbell_hz, ...mode.lately.map(([, hz]) => hz)]));
  const fastest = (order) => Math.min(x.at(-1), (60 * 0.92 * top) / order);
  const parts = new Map(references.map(([name, mode]) => [name.split("_")[0].replace(/\d/, ""), mode.campbell_hz.slice(4).find(known)]));
  return [chart({
    id: "campbell-chart", title: "Frequency against rotor speed", about: "The last three days' windows, over the reference at fine pitch.",
    x: { label: "Rotor speed (rpm)" }, y: { label: "Frequency (Hz)", from: 0, to: top },
    series: [
      ...ORDERS.map((order, place) => ({ label: place ? null : "Rotor orders", x, y: x.map((rpm) => (order * rpm) / 60), style: "dotted", tone: "soft" })),
      ...references.map(([, mode], place) => ({ label: place ? null : "Reference", x, y: mode.campbell_hz, style: "dashed", tone: "soft" })),
      ...seen(Object.keys(modes).filter((name) => !shifted.includes(name)), "Measured", "ink"),
      ...seen(shifted, "Measured (shifted)", "warn"),
    ],
    lines: [
      ...ORDERS.map((order) => ({ x: fastest(order), y: (order * fastest(order)) / 60, label: `${order}P` })),
      ...[...parts].map(([label, y]) => ({ x: x[4], y, label })),
    ],
  })];
}

export function byWindOf(view, data) {
  const [name, chooser] = spotOf(view, data, "wind-spot");
  const spot = data.trends.hot_spots[name];
  if (!spot?.yearly_by_wind) return [bar(chooser), soft("This needs a wind speed, and a remaining life.")];
  const edges = data.trends.wind_edges_ms;
  const x = edges.slice(1).map((edge, place) => (edge + edges[place]) / 2);
  const shares = (values) => values.map((value) => (100 * value) / (values.reduce((a, b) => a + b) || 1));
  return [bar(chooser), chart({
    id: "wind-chart", title: capital(plain(name)), about: "Each wind bin's share of the damage.",
    x: { label: "Wind speed (m/s)", from: 0, to: edges.at(-1) }, y: { label: "Share (%)", from: 0 },
    series: [
      { label: "Done so far", x, y: shares(spot.seen_by_wind), style: "bars", opacity: 0.35 },
      { label: "To come, in the site's wind", x, y: shares(spot.yearly_by_wind), dots: true },
    ],
  })];
}

export function coverageOf(view, { sheet: { status }, trends }) {
  const names = Object.keys(trends.coverage);
  const name = view.chosen("covered", names, "tower_base_fa");
  const warnings = status.warnings.length && list(status.warnings);
  if (!name) return [soft("No load has any data yet."), warnings];
  const [[x, axis], [measured, virtual, tabled]] = [timeline(trends), trends.coverage[name]];
  const stacked = (...parts) => x.map((_, step) => Math.min(100 * parts.reduce((sum, part) => sum + part[step || 1], 0), 100));
  const spot = status.hot_spots[status.loads[name]?.hot_spot];
  const shares = Object.entries(spot?.basis_shares ?? {}).filter(([, share]) => share > 0);
  return [
    bar(view.choice("covered", "Load", labelled(names), name), view.spanChoice("coverage-span")),
    chart({
      id: "coverage-chart", title: "Time with data, on each basis", about: "Stacked. What is blank is charged at the long-run rate.",
      x: axis, y: { label: "Share of the time (%)", from: 0, to: 100 },
      series: [
        { label: "Statistics", x, y: stacked(measured, virtual, tabled), style: "steps", opacity: 0.08 },
        { label: "Virtual", x, y: stacked(measured, virtual), style: "steps", opacity: 0.14, shows: 0.21 },
        { label: "Measured", x, y: stacked(measured), style: "steps", opacity: 0.25, shows: 0.41 },
      ],
    }),
    facts([
      ["Coverage", percent(status.loads[name]?.coverage)],
      ["Life used rests on", shares.map(([basis, share]) => `${basis} ${percent(share, 2)}`).join(", ")],
    ]),
    warnings,
  ];
}
