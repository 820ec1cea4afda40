// Draws the readings over lanes of states and switches, between two times.

const COLOURS = ["#1f77d0", "#e07000", "#1a9a55", "#b052c8", "#c2403a", "#128f9e"];
const DASHES = [[], [7, 3], [2, 3], [9, 3, 2, 3], [4, 4], [12, 4]];
const [RIGHT, PANE, LANE, GAP, AXIS] = [8, 120, 15, 14, 18];
export const LEFT = 118;
// Rows further apart than this are not joined: the daemon was not heard.
const HOLE_S = 1;

export function setPen(context, index) {
  Object.assign(context, { strokeStyle: COLOURS[index % COLOURS.length], lineWidth: 2 });
  context.setLineDash(DASHES[index % DASHES.length]);
}

function limits(rows, names) {
  let [low, high] = [Infinity, -Infinity];
  for (const row of rows)
    for (const name of names)
      if (row[name] != null) [low, high] = [Math.min(low, row[name]), Math.max(high, row[name])];
  if (low > high) return [0, 1];
  const step = 10 ** Math.floor(Math.log10(Math.max(high - low, Math.abs(high) / 5, 2))) / 2;
  return [Math.floor(low / step + 0.05) * step, (Math.floor(high / step) + 1) * step];
}

function drawPane({ context, rows, x, width, ink }, top, sensors) {
  const [low, high] = limits(rows, sensors.map((each) => each.name));
  const y = (value) => top + PANE * (1 - (value - low) / (high - low));
  for (const value of [low, (low + high) / 2, high]) {
    context.fillStyle = ink("--line");
    context.fillRect(LEFT, y(value), width - LEFT - RIGHT, 1);
    context.fillStyle = ink("--quiet");
    context.fillText(`${+value.toFixed(2)} ${sensors[0].unit}`, LEFT - 8, y(value));
  }
  for (const { name, index } of sensors) {
    setPen(context, index);
    context.beginPath();
    let last = null;
    for (const row of rows) {
      const joined = last && row.time_s - last.time_s < HOLE_S;
      if (row[name] != null) context[joined ? "lineTo" : "moveTo"](x(row.time_s), y(row[name]));
      last = row[name] == null ? null : row;
    }
    context.stroke();
  }
}

function runs(rows, name) {
  const found = [];
  for (const row of rows) {
    const last = found.at(-1);
    const joined = last && row.time_s - last.to < HOLE_S;
    if (joined) last.to = row.time_s;
    if (!joined || last.value !== row[name]) found.push({ value: row[name], from: row.time_s, to: row.time_s });
  }
  return found;
}

function drawLane({ context, rows, x, width, ink }, top, name) {
  const middle = top + LANE / 2;
  context.fillStyle = ink("--quiet");
  context.fillText(name.replace(".state", ""), LEFT - 8, middle);
  context.fillStyle = ink("--line");
  if (!name.endsWith(".state")) context.fillRect(LEFT, middle, width - LEFT - RIGHT, 1);
  for (const { value, from, to } of runs(rows, name)) {
    const length = Math.max(1, x(to) - x(from));
    if (value === 1) {
      context.fillStyle = ink("--on");
      context.fillRect(x(from), top + 3, length, LANE - 6);
    } else if (typeof value === "string") {
      context.fillStyle = ink("--line");
      context.fillRect(x(from), top + 1, Math.max(1, length - 2), LANE - 2);
      context.fillStyle = ink("--ink");
      const needed = context.measureText(value).width + 4;
      if (needed < length) context.fillText(value, x(from) + needed, middle);
    }
  }
}

export function drawPlot(canvas, { panes, lanes, rows, from, to, cursor }) {
  const width = canvas.clientWidth;
  const height = GAP / 2 + panes.length * (PANE + GAP) + lanes.length * LANE + AXIS;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  canvas.style.height = `${height}px`;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(context, { font: "12px system-ui, sans-serif", textAlign: "right", textBaseline: "middle" });
  const style = getComputedStyle(canvas);
  const ink = (name) => style.getPropertyValue(name);
  const x = (time_s) => LEFT + ((time_s - from) / (to - from)) * (width - LEFT - RIGHT);
  const sheet = { context, rows, x, width, ink };

  panes.forEach((sensors, index) => drawPane(sheet, GAP / 2 + index * (PANE + GAP), sensors));
  lanes.forEach((name, index) => drawLane(sheet, GAP / 2 + panes.length * (PANE + GAP) + index * LANE, name));
  context.fillStyle = ink("--quiet");
  for (let fifth = 1; fifth <= 5; fifth++) {
    const ago_s = Math.round(((5 - fifth) * (to - from)) / 5);
    context.fillText(ago_s ? `−${ago_s} s` : "0 s", x(to - ago_s), height - AXIS / 2 + 2);
  }
  context.fillStyle = ink("--ink");
  if (cursor) context.fillRect(x(cursor.time_s), 0, 1, height - AXIS);
}
