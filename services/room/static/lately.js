// The panels that are drawn from a turbine's last windows.

import { gaugeOf } from "./alerts.js";
import { chart } from "./charts.js";
import { bar, el, soft, table } from "./dom.js";
import { capital, labelled, moment, number, plain } from "./words.js";

const STYLES = ["solid", "dashed", "mixed"];

export function bladesOf(view, { sheet: { status }, lately: { gauges } }) {
  const alert = status.alerts.find((one) => one.evidence.cause);
  const names = Object.keys(gauges);
  const name = view.chosen("gauge", names, alert ? gaugeOf(alert.evidence) : "flap");
  if (!name) return [soft("This needs the same gauge on all three blades, a rotor angle, and steady running in the last twelve hours.")];
  const { means, baselines, revolutions } = gauges[name];
  const x = [...means[0].keys(), means[0].length].map((place) => (360 * place) / means[0].length);
  const axis = { label: "The blade's own angle (°)" };
  const line = (y, blade) => {
    const raised = status.alerts.some((one) => one.evidence.cause && one.component === `blade${blade + 1}`);
    return { label: `Blade ${blade + 1}${raised ? " (alert)" : ""}`, x, y: [...y, y[0]], style: STYLES[blade], tone: raised ? "warn" : "ink" };
  };
  const shown = Number(alert?.component.match(/^blade(\d)$/)?.[1] ?? 1) - 1;
  const baseline = baselines && { ...line(baselines[shown], shown), label: `Baseline of blade ${shown + 1}`, style: "dotted", tone: "soft" };
  return [
    bar(view.choice("gauge", "Gauge", labelled(names), name)),
    el("div", { class: "pair" },
      chart({
        id: "average-chart", title: "The three blades", about: `Over the last ${revolutions} revolutions of steady running.`,
        x: axis, y: { label: "Moment (kNm)" }, series: [...means.map(line), ...(baseline ? [baseline] : [])],
      }),
      baselines ? chart({
        id: "departure-chart", title: "Each less its baseline", about: "The baseline is the other two, with the differences in mean and 1P that were learnt.",
        x: axis, y: { label: "Moment (kNm)" }, series: means.map((mean, blade) => line(mean.map((value, place) => value - baselines[blade][place]), blade)),
        lines: [{ y: 0, label: "" }],
      }) : soft("The baseline is being learnt. That takes eight hours of steady running.")),
  ];
}

export function cyclesOf(view, { sheet, lately: { loads, rainflow, start, end } }) {
  const chooser = loads.length > 0 && view.asking("load", "load", "Load", labelled(loads), rainflow?.load);
  if (!rainflow) return [bar(chooser), soft("No cycles have been counted. Ten-minute SCADA has none.")];
  const { load: name, unit, counts, ranges, means } = rainflow;
  const cells = counts.flatMap((row, i) => row.map((count, j) => ({ count, i, j })).filter(({ count }) => count));
  const most = Math.max(...cells.map(({ count }) => count));
  const underneath = (plot, shade) => {
    for (const { count, i, j } of cells) {
      const [left, right] = [means[j], means[j + 1]].map((value) => Math.round(plot.valToPos(value, "x", true)));
      const [low, high] = [ranges[i], ranges[i + 1]].map((value) => Math.round(plot.valToPos(value, "y", true)));
      plot.ctx.fillStyle = shade(0.15 + (0.8 * Math.log1p(count)) / Math.log1p(most));
      plot.ctx.fillRect(left, high, right - left, low - high);
    }
  };
  const span = (edges, place) => `${number(edges[place])} to ${number(edges[place + 1])}`;
  const when = sheet.row.data_end ? `From ${moment(start)} to ${moment(end)}` : "The last records";
  return [
    bar(chooser),
    chart({
      id: "cycles-chart", title: capital(plain(name)), about: `${when}. The strongest cell has ${number(most)} cycles; the shade is logarithmic.`,
      x: { label: `Mean (${unit})` }, y: { label: `Range (${unit})`, from: 0, to: ranges.at(-1) },
      series: [{ x: [means[0], means.at(-1)], y: [0, 0], tone: "rule" }], underneath,
      tabled: () => table("Cycles", [`Range (${unit})`, `Mean (${unit})`, "Cycles"], cells.toReversed().map(({ count, i, j }) => [span(ranges, i), span(means, j), number(count, 7)])),
    }),
  ];
}
