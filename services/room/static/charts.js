// Charts, drawn by uPlot. Lines differ in their dashes, and each chart has its figures as a table.

import { details, el, table } from "./dom.js";
import { clock, known, number, zone } from "./words.js";

const DASHES = { solid: [], dashed: [7, 4], dotted: [2, 3], mixed: [9, 3, 2, 3] };
const MOST_ROWS = 60;
const SVG = "http://www.w3.org/2000/svg";

/** A canvas cannot read the style sheet's colours itself. */
function colours() {
  const probe = document.body.appendChild(el("span"));
  const found = Object.fromEntries(["ink", "soft", "rule", "warn", "panel"].map((name) => {
    probe.style.color = `var(--${name})`;
    return [name, getComputedStyle(probe).color];
  }));
  probe.remove();
  return found;
}

const faint = (colour, opacity) => colour.replace("rgb(", "rgba(").replace(")", `, ${opacity})`);

function sample({ style = "solid", tone = "ink", opacity, shows = opacity }) {
  const svg = document.createElementNS(SVG, "svg");
  const [shape, properties] = opacity ? ["rect", { x: 4, width: 24, height: 10, fill: "currentColor", "fill-opacity": shows }]
    : style in DASHES ? ["line", { x1: 0, x2: 32, y1: 5, y2: 5, stroke: "currentColor", "stroke-width": 2, "stroke-dasharray": DASHES[style].join(" ") }]
    : ["circle", { cx: 16, cy: 5, r: style === "ring" ? 4 : 2.5, stroke: "currentColor", fill: style === "ring" ? "none" : "currentColor" }];
  const mark = svg.appendChild(document.createElementNS(SVG, shape));
  for (const [name, value] of Object.entries(properties)) mark.setAttribute(name, value);
  svg.setAttribute("viewBox", "0 0 32 10");
  svg.setAttribute("aria-hidden", "true");
  svg.style.color = `var(--${tone})`;
  return svg;
}

function drawn(one, paint, unit) {
  const { style = "solid", tone = "ink", opacity, dots } = one;
  const colour = paint[tone];
  const base = { stroke: colour, width: tone === "warn" ? 2.5 : 1.6, dash: DASHES[style]?.map((step) => step * devicePixelRatio), points: { show: Boolean(dots), size: unit / 3, fill: colour } };
  if (style === "ring") return { ...base, paths: () => null, points: { show: true, size: unit, width: 2, fill: "transparent" } };
  if (style === "dots") return { ...base, paths: () => null, points: { show: true, size: unit / 4, fill: colour } };
  if (style === "bars") return { ...base, width: 0, fill: faint(colour, opacity), paths: uPlot.paths.bars({ size: [0.85, Infinity] }) };
  if (style === "steps") return { ...base, width: 0, fill: faint(colour, opacity), paths: uPlot.paths.stepped({ align: -1 }) };
  return base;
}

function ticks(axis) {
  if (!axis.time) return (plot, values, _, __, step) => values.map((value) => (known(value) ? value.toLocaleString("en", { maximumFractionDigits: Math.min(Math.max(Math.ceil(-Math.log10(step)) + 1, 0), 20) }) : ""));
  return (plot, values, _, __, step) => values.map((value) => {
    const text = clock(1000 * value);
    return step >= 28 * 86400 ? text.slice(0, 7) : step >= 86400 ? text.slice(0, 10) : `${text.slice(11, 16)}\n${text.slice(5, 10)}`;
  });
}

function range({ from, to }) {
  return (plot, low, high) => {
    const [least, most] = [low ?? 0, high ?? 1];
    const room = 0.08 * (most - least) || 0.01 * Math.abs(most) || 1;
    return [from ?? least - room, to ?? most + room];
  };
}

/** Straight lines across the plot, each with its label. */
function mark(plot, lines, paint, font) {
  const { ctx, bbox } = plot;
  const gap = 5 * devicePixelRatio;
  Object.assign(ctx, { strokeStyle: paint.soft, fillStyle: paint.soft, font, lineWidth: devicePixelRatio, textAlign: "right", textBaseline: "bottom" });
  ctx.setLineDash([]);
  for (const { x, y, label } of lines) {
    const [across, up] = [known(x) && plot.valToPos(x, "x", true), known(y) && plot.valToPos(y, "y", true)];
    ctx.beginPath();
    ctx.moveTo(across || bbox.left, up || bbox.top + bbox.height);
    ctx.lineTo(across || bbox.left + bbox.width, up || bbox.top);
    if (!(across && up)) ctx.stroke();
    ctx.fillText(label, (across || bbox.left + bbox.width) - gap, (up || bbox.top + bbox.height) - gap / 2);
  }
}

function figures(title, x, y, series) {
  const rows = series.flatMap((one) => {
    const pairs = one.x.map((at, place) => [at, one.y[place]]).filter(([, value]) => known(value));
    const every = Math.ceil((pairs.length * series.length) / MOST_ROWS);
    return pairs.filter((_, place) => (pairs.length - 1 - place) % every === 0).map(([at, value]) => [one.label, x.time ? clock(1000 * at) : number(at, 5), number(value, 5)]);
  });
  return table(title, ["Series", x.label, y.label], rows);
}

/**
 * Each of `series` has a label, rising `x` and its `y`. `band` shades between two of them. `lines`
 * have an x, a y, or both for a label alone. `underneath` draws first, and `tabled` replaces the table.
 */
export function chart({ id, title, about, x, y, series, lines = [], band, underneath, tabled }) {
  x = x.time ? { ...x, label: `Time (${zone()})` } : x;
  const holder = el("div", { class: "plot", role: "img", "aria-label": `${title}. ${y.label} against ${x.label}.` });
  let plot;
  const sizing = new ResizeObserver(([{ contentRect: { width, height } }]) => {
    if (!holder.isConnected) return sizing.disconnect(), plot?.destroy();
    if (plot) return plot.setSize({ width, height });
    const paint = colours();
    const unit = parseFloat(getComputedStyle(holder).fontSize);
    const font = (scale) => `${Math.round(0.85 * unit * scale)}px system-ui, sans-serif`;
    const axis = (own, size) => ({
      label: own.label, values: ticks(own), size: size * unit, labelSize: 1.4 * unit, space: (own.time ? 6.5 : own === x ? 4.5 : 2.2) * unit,
      font: font(1), labelFont: font(1), stroke: paint.soft, grid: { stroke: faint(paint.rule, 0.6), width: 1 }, ticks: { show: false },
    });
    const reach = (plot, low, high) => range(y)(plot, low, Math.max(high ?? 0, ...lines.filter((line) => !known(line.x)).map((line) => line.y)));
    plot = new uPlot({
      width, height,
      legend: { show: false },
      cursor: { show: false },
      padding: [unit / 2, 2 * unit, 0, 0],
      tzDate: (seconds) => uPlot.tzDate(new Date(1000 * seconds), zone() === "UTC" ? "Etc/UTC" : zone()),
      scales: { x: { time: Boolean(x.time), range: (plot, low, high) => (low < high ? [x.from ?? low, x.to ?? high] : range(x)(plot, low, high)) }, y: { range: lines.length ? reach : range(y) } },
      axes: [axis(x, x.time ? 2.8 : 1.8), axis(y, 4.6)],
      series: [{}, ...series.map((one) => drawn(one, paint, unit))],
      bands: band ? [{ series: band.map((place) => place + 1), fill: faint(paint.soft, 0.22) }] : [],
      hooks: { drawAxes: [(plot) => underneath?.(plot, (opacity) => faint(paint.ink, opacity))], draw: [(plot) => mark(plot, lines, paint, font(devicePixelRatio))] },
    }, uPlot.join(series.map((one) => [one.x, one.y])), holder);
  });
  sizing.observe(holder);
  const named = series.filter((one) => one.label);
  return el(
    "figure",
    { id },
    el("figcaption", {}, title, about && el("small", {}, about)),
    holder,
    named.length > 1 && el("ul", { class: "legend" }, named.map((one) => el("li", {}, sample(one), one.label))),
    details(`${id}-figures`, "Figures", tabled ?? (() => figures(title, x, y, named))),
  );
}
