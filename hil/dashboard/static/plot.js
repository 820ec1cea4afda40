// Draws the readings over the lanes, between two times.

import { faultsOf, ink } from "./dom.js";
import { HOLE_S, drawLane } from "./lanes.js";
import { setPen } from "./legend.js";
import { label, roundStep, ticks, valueAxis } from "./scale.js";

const [RIGHT, TOP, GAP, AXIS, LEAST_LEFT, MOST_LEFT] = [12, 14, 17, 18, 56, 110];
const [TALL_LANE, LANE, THIN_LANE, MOST_FOR_LANES] = [16, 14, 9, 0.4];
const [VALUE_TICK_PX, TIME_TICK_PX] = [22, 56];
const FONT = "12px system-ui, sans-serif";

function drawLine({ context, rows, x }, one, y) {
  setPen(context, one);
  context.beginPath();
  let last = null;
  for (const row of rows) {
    const joined = last && row.time_s - last.time_s < HOLE_S;
    if (row[one.name] != null) context[joined ? "lineTo" : "moveTo"](x(row.time_s), y(row[one.name]));
    last = row[one.name] == null ? null : row;
  }
  context.stroke();
}

function drawPane(sheet, series, top, height, cursor) {
  const { context, rows, x, left, right } = sheet;
  const axis = valueAxis(rows, series.map((each) => each.name), Math.max(1, Math.floor(height / VALUE_TICK_PX)));
  const y = (value) => top + (height * (axis.high - value)) / (axis.high - axis.low);
  for (const value of axis.ticks) {
    context.fillStyle = ink("--line");
    context.fillRect(left, Math.round(y(value)), right - left, 1);
    Object.assign(context, { textAlign: "right", fillStyle: ink("--quiet") });
    context.fillText(`${label(value)} ${series[0].unit}`, left - 6, y(value));
  }
  context.save();
  context.clip(new Path2D(`M${left} ${top - 4}H${right + 4}v${height + 8}H${left}z`));
  for (const one of series) drawLine(sheet, one, y);
  for (const one of series.filter(({ name }) => cursor?.[name] != null)) {
    context.fillStyle = one.colour;
    context.beginPath();
    context.arc(x(cursor.time_s), y(cursor[one.name]), 4, 0, 2 * Math.PI);
    context.fill();
  }
  context.restore();
}

function drawTimeAxis({ context, x, left, right }, from, to, zero, bottom) {
  const step = roundStep(to - from, Math.max(2, Math.floor((right - left) / TIME_TICK_PX)));
  context.textAlign = "center";
  for (const time_s of ticks(from - zero, to - zero, step)) {
    context.fillStyle = ink("--line");
    context.fillRect(Math.round(x(zero + time_s)), TOP, 1, bottom - TOP + 3);
    context.fillStyle = ink("--quiet");
    context.fillText(`${label(time_s)} s`, x(zero + time_s), bottom + AXIS / 2 + 2);
  }
}

// A line where each fault came, with its name above if there is room.
function markFaults({ context, rows, x, left, right }, bottom) {
  Object.assign(context, { fillStyle: ink("--bad"), textAlign: "left", font: FONT });
  let free = left;
  rows.forEach((row, index) => {
    if (!index || row.faults === rows[index - 1].faults) return;
    const come = faultsOf(row).filter((fault) => !faultsOf(rows[index - 1]).includes(fault));
    const at = x(row.time_s);
    if (!come.length || at < left || at > right) return;
    context.fillRect(at - 0.75, TOP, 1.5, bottom - TOP);
    const width = context.measureText(come.join(", ")).width;
    const start = Math.min(Math.max(at - width / 2, free), right - width);
    if (start < free || start > at) return;
    context.fillText(come.join(", "), start, TOP / 2);
    free = start + width + 8;
  });
}

function clear(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return { context: Object.assign(context, { font: FONT, textBaseline: "middle" }), width, height };
}

// Returns where the time axis begins and ends.
export function drawPlot(canvas, { series, lanes, rows, from, to, zero, cursor, drag }) {
  const { context, width, height } = clear(canvas);
  const widest = Math.max(...lanes.map((lane) => context.measureText(lane.title).width));
  const [left, right] = [Math.min(MOST_LEFT, Math.max(LEAST_LEFT, widest + 8)), width - RIGHT];
  const x = (time_s) => left + ((time_s - from) / (to - from)) * (right - left);
  const sheet = { context, rows, x, left, right };
  const bottom = height - AXIS;
  drawTimeAxis(sheet, from, to, zero, bottom);

  // Many switches get thinner lanes, so that the readings keep their height.
  const switches = lanes.filter((each) => !each.tall).length;
  const tallLanes = (lanes.length - switches) * TALL_LANE;
  const lane = Math.max(THIN_LANE, Math.min(LANE, (height * MOST_FOR_LANES - tallLanes) / (switches || 1)));
  const lanesTop = bottom - tallLanes - lane * switches;
  const panes = [...new Set(series.map((each) => each.plot))].map((plot) => series.filter((each) => each.plot === plot));
  const weight = (pane) => (pane[0].unit === "V" ? 2 : 1);
  const share = (lanesTop - TOP - GAP * panes.length) / panes.reduce((sum, pane) => sum + weight(pane), 0);
  let top = TOP;
  for (const pane of panes) {
    drawPane(sheet, pane, top, share * weight(pane), cursor);
    top += share * weight(pane) + GAP;
  }
  markFaults(sheet, lanesTop);
  top = lanesTop;
  for (const each of lanes) {
    drawLane(sheet, each, top, each.tall ? TALL_LANE : lane);
    top += each.tall ? TALL_LANE : lane;
  }

  context.fillStyle = ink("--ink");
  if (cursor) context.fillRect(Math.max(left, x(cursor.time_s)), TOP, 1, bottom - TOP);
  context.globalAlpha = 0.15;
  if (drag) context.fillRect(x(drag[0]), TOP, x(drag[1]) - x(drag[0]), bottom - TOP);
  return { left, right };
}
