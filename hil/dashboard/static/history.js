// The rows that the page has seen, and which of them the plot shows: pause, cursor and download.

import { byId, element, reading, say } from "./dom.js";
import { LEFT, drawPlot, setPen } from "./plot.js";

const KEPT_S = 120;
const canvas = byId("plot");
let rows = [];
let paused = null;
// How far from the plot's right edge the cursor is, 0 to 1.
let cursorShare = null;
let sensors = [];
let switches = [];

export function startHistory(rig) {
  [rows, paused, switches] = [[], null, rig.switches];
  byId("pause").setAttribute("aria-pressed", false);
  sensors = Object.entries(rig.sensors).map(([name, about], index) => {
    const sample = element("canvas", { width: 26, height: 6 });
    const context = sample.getContext("2d");
    setPen(context, index);
    context.stroke(new Path2D("M0 3h26"));
    const value = element("b");
    return { ...about, name, index, value, item: element("li", {}, sample, name, value) };
  });
  byId("legend").replaceChildren(...sensors.map((each) => each.item));
}

export function addRows(added) {
  rows = rows.concat(added);
  rows = rows.filter((row) => row.time_s >= rows.at(-1).time_s - KEPT_S);
  if (!paused) show();
}

function show() {
  const all = paused ?? rows;
  if (!all.length) return;
  const [to, span_s] = [all.at(-1).time_s, +byId("span").value];
  const visible = all.filter((row) => row.time_s >= to - span_s);
  const cursor =
    cursorShare === null ? null : (visible.findLast((row) => row.time_s <= to - cursorShare * span_s) ?? visible[0]);
  const row = cursor ?? all.at(-1);
  for (const { name, unit, value } of sensors) say(value, reading(row[name], unit));
  say(byId("cursor"), cursor ? `Cursor at −${(to - cursor.time_s).toFixed(2)} s` : "");
  const plots = [...new Set(sensors.map((each) => each.plot))];
  const panes = plots.map((plot) => sensors.filter((each) => each.plot === plot));
  const lanes = [...Object.keys(row).filter((name) => name.endsWith(".state")).sort(), ...switches];
  drawPlot(canvas, { panes, lanes, rows: visible, from: to - span_s, to, cursor });
}

function moveCursor(share) {
  cursorShare = share === null ? null : Math.min(1, Math.max(0, share));
  show();
}

canvas.onpointerdown = canvas.onpointermove = (event) =>
  moveCursor((canvas.clientWidth - event.offsetX) / (canvas.clientWidth - LEFT));
canvas.onpointerleave = (event) => event.pointerType === "mouse" && moveCursor(null);
canvas.onblur = () => moveCursor(null);
canvas.onkeydown = (event) => {
  const step = { ArrowLeft: 0.005, ArrowRight: -0.005 }[event.key];
  if (step) moveCursor((cursorShare ?? 0) + step * (event.shiftKey ? 10 : 1));
};
byId("span").onchange = show;
addEventListener("resize", show);

byId("pause").onclick = () => {
  paused = paused ? null : rows;
  byId("pause").setAttribute("aria-pressed", Boolean(paused));
  show();
};

byId("download").onclick = () => {
  const all = paused ?? rows;
  const names = Object.keys(all.at(-1) ?? {});
  const lines = [names, ...all.map((row) => names.map((name) => row[name] ?? ""))];
  const href = URL.createObjectURL(new Blob([lines.join("\n"), "\n"], { type: "text/csv" }));
  element("a", { href, download: "hil-trace.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
};
