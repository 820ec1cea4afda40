// The plot's series: how each is drawn, its value, and whether it is shown.

import { byId, element, reading, say } from "./dom.js";

// Sensors often agree. Within a pane each line is thinner than those beneath it, or has gaps.
const DASHES = [[], [], [3, 6], [12, 6], [2, 4], [10, 3, 2, 3], [6, 10], [18, 14]];
const WIDTHS = [4, 2.2, 2.2, 2];

export function setPen(context, { colour, rank, alone }) {
  const lineWidth = alone ? WIDTHS.at(-1) : (WIDTHS[rank] ?? WIDTHS.at(-1));
  Object.assign(context, { strokeStyle: colour, lineWidth, lineJoin: "round" });
  context.setLineDash(DASHES[rank % DASHES.length]);
}

function addButton(one, redraw) {
  const sample = element("canvas", { width: 20, height: 6 });
  const context = sample.getContext("2d");
  setPen(context, one);
  context.stroke(new Path2D("M0 3h20"));
  const button = element("button", { title: one.name, ariaPressed: true }, sample, element("span", {}, one.name), one.value);
  button.onclick = () => {
    button.ariaPressed = one.shown = !one.shown;
    redraw();
  };
  byId("legend").append(button);
}

export function buildLegend(rig, redraw) {
  const series = [];
  byId("legend").replaceChildren();
  for (const [name, about] of Object.entries(rig.sensors)) {
    const rank = series.filter((each) => each.plot === about.plot).length;
    const alone = Object.values(rig.sensors).filter((each) => each.plot === about.plot).length === 1;
    series.push({ ...about, name, rank, alone, shown: true, value: element("b") });
    addButton(series.at(-1), redraw);
  }
  byId("plot-card").style.setProperty("--series", series.length);
  return series;
}

export function showValues(series, row) {
  for (const { name, unit, value } of series) say(value, reading(row[name], unit));
}
