// The rows that the page has seen, and which of them the plot shows: pause, zoom, cursor and download.

import { byId, element, faultsOf, say } from "./dom.js";
import { lanesOf } from "./lanes.js";
import { buildLegend, showValues } from "./legend.js";
import { drawPlot } from "./plot.js";

const KEPT_S = 120;
const SPANS_S = [0.2, 0.5, 1, 2, 5, 10, 30, 60, KEPT_S];
const FIRST_SPAN_S = 10;
const LEAST_DRAG_PX = 8;
const HINT = "Point or touch for values, and drag to zoom. Press a series above to hide it.";
const canvas = byId("plot");
let [rows, series, rig] = [[], [], null];
// While the plot is paused: the rows as they were then, and the time at its right edge.
let paused = null;
let span_s = FIRST_SPAN_S;
// Where the cursor is, and where a drag began, as shares of the plot's width.
let [cursorShare, dragShare] = [null, null];
let area = { left: 0, right: 1 };

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const kept = () => paused?.rows ?? rows;
const latest_s = () => kept().at(-1)?.time_s ?? 0;
const earliestEnd_s = () => Math.min(latest_s(), (kept()[0]?.time_s ?? 0) + span_s);
const timeAt = (share) => (paused?.to ?? latest_s()) - (1 - share) * span_s;
const shareAt = (event) => clamp((event.offsetX - area.left) / (area.right - area.left), 0, 1);

export function startHistory(described) {
  [rows, paused, rig] = [[], null, described];
  series = buildLegend(rig, show);
}

export function addRows(added) {
  rows = rows.concat(added);
  rows = rows.filter((row) => row.time_s >= rows.at(-1).time_s - KEPT_S);
  if (!paused) show();
}

function describeCursor(row, states) {
  const words = states.map((name) => `${name.split(".")[0]} ${row[name] ?? "unknown"}`);
  const faults = faultsOf(row).length ? `faults: ${faultsOf(row).join(", ")}` : "no fault";
  return [`Cursor at −${(latest_s() - row.time_s).toFixed(2)} s`, faults, ...words].join(" · ");
}

function show() {
  const all = kept();
  byId("pause").setAttribute("aria-pressed", Boolean(paused));
  say(byId("span"), `${+span_s.toPrecision(span_s < 100 ? 2 : 3)} s`);
  if (!all.length) return;
  const [from, to] = [timeAt(0), timeAt(1)];
  const before = (time_s) => Math.max(0, all.findLastIndex((row) => row.time_s <= time_s));
  // One more at each end, so that lines reach the edges.
  const visible = all.slice(before(from), before(to) + 2);
  const cursor = cursorShare === null ? null : all[before(timeAt(cursorShare))];
  const states = rig.controllers.flatMap((name) => [`${name}.state`, `${name}.verdict`]).filter((name) => name in all.at(-1));
  showValues(series, cursor ?? all[before(to)]);
  say(byId("cursor"), cursor ? describeCursor(cursor, states) : HINT);
  const room_s = latest_s() - earliestEnd_s();
  byId("position").value = room_s > 0 ? (to - earliestEnd_s()) / room_s : 1;
  const drag = dragShare === null || cursorShare === null ? null : [dragShare, cursorShare].map(timeAt);
  const shown = series.filter((each) => each.shown);
  const lanes = lanesOf(rig, states, visible);
  area = drawPlot(canvas, { series: shown, lanes, rows: visible, from, to, zero: latest_s(), cursor, drag });
}

function pauseAt(to) {
  paused ??= { rows };
  paused.to = clamp(to, earliestEnd_s(), latest_s());
}

// What is under the cursor stays there; without one, a running plot keeps its right edge and a paused one its middle.
function zoom(steps) {
  const share = cursorShare ?? (paused ? 0.5 : 1);
  const anchor_s = timeAt(share);
  span_s = (steps > 0 ? SPANS_S.findLast((each) => each < span_s) : SPANS_S.find((each) => each > span_s)) ?? span_s;
  if (share < 1) pauseAt(anchor_s + (1 - share) * span_s);
  show();
}

function moveCursor(share) {
  cursorShare = share === null ? null : clamp(share, 0, 1);
  show();
}

canvas.onpointerdown = (event) => {
  // A finger that drags moves the cursor.
  if (event.pointerType === "mouse" && event.button === 0) {
    dragShare = shareAt(event);
    canvas.setPointerCapture(event.pointerId);
  }
  moveCursor(shareAt(event));
};
canvas.onpointermove = (event) => {
  // The rows must stand still while they are being chosen.
  if (isDrag(event)) pauseAt(timeAt(1));
  moveCursor(shareAt(event));
};
canvas.onpointerup = canvas.onpointercancel = (event) => {
  if (event.type === "pointerup" && isDrag(event)) {
    const [from, to] = [dragShare, shareAt(event)].map(timeAt).sort((a, b) => a - b);
    span_s = Math.max(SPANS_S[0], to - from);
    pauseAt(to);
  }
  dragShare = null;
  show();
};
const isDrag = (event) =>
  dragShare !== null && Math.abs(shareAt(event) - dragShare) * (area.right - area.left) >= LEAST_DRAG_PX;

canvas.onpointerleave = (event) => event.pointerType === "mouse" && moveCursor(null);
canvas.onblur = () => moveCursor(null);
canvas.ondblclick = () => {
  [paused, span_s] = [null, FIRST_SPAN_S];
  show();
};
canvas.onkeydown = (event) => {
  const step = { ArrowLeft: -0.005, ArrowRight: 0.005 }[event.key];
  const steps = { "+": 1, "=": 1, "-": -1 }[event.key];
  if (step) moveCursor((cursorShare ?? 1) + step * (event.shiftKey ? 10 : 1));
  if (steps && !event.ctrlKey && !event.metaKey) zoom(steps);
};
byId("zoom-in").onclick = () => zoom(1);
byId("zoom-out").onclick = () => zoom(-1);
byId("position").oninput = ({ target }) => {
  pauseAt(earliestEnd_s() + target.value * (latest_s() - earliestEnd_s()));
  show();
};
byId("pause").onclick = () => {
  if (paused) paused = null;
  else pauseAt(latest_s());
  show();
};
new ResizeObserver(() => requestAnimationFrame(show)).observe(byId("plot-frame"));
matchMedia("(prefers-color-scheme: dark)").onchange = show;

byId("download").onclick = () => {
  const names = Object.keys(kept().at(-1) ?? {});
  const lines = [names, ...kept().map((row) => names.map((name) => row[name] ?? ""))];
  const href = URL.createObjectURL(new Blob([lines.join("\n"), "\n"], { type: "text/csv" }));
  element("a", { href, download: "hil-trace.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
};
