// The lanes under the readings: states, switches and faults.

import { faultsOf, ink, stateColours } from "./dom.js";

// Rows further apart than this are not joined: the daemon was not heard.
export const HOLE_S = 1;
// Of more switches than this, only those that move get a lane. The circuit shows the rest.
const FEW_SWITCHES = 7;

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

// Each lane's `look` gives a run's colour and its text, or nothing where the lane stays empty.
export function lanesOf(rig, states, rows) {
  const moves = (name) => rows.some((row) => row[name] !== rows[0][name]);
  const switches = rig.switches.length > FEW_SWITCHES ? rig.switches.filter(moves) : rig.switches;
  const state = (value) => value != null && { fill: stateColours.get(value) ?? ink("--line"), text: value };
  const fault = (faults) => faults && { fill: ink("--bad"), text: faultsOf({ faults }).join(", "), on: ink("--card") };
  const closedAt = (name) => (rig.normally_closed.includes(name) ? 0 : 1);
  return [
    { name: "faults", title: "faults", look: fault, tall: true },
    ...states.map((name) => ({ name, title: name.split(".")[0], look: state, tall: true })),
    ...switches.map((name) => ({ name, title: name, look: (on) => on === closedAt(name) && { fill: ink("--good") } })),
  ];
}

export function drawLane({ context, rows, x, left, right }, { name, title, look, tall }, top, height) {
  const middle = top + height / 2;
  context.font = `${Math.min(12, height + 0.5)}px system-ui, sans-serif`;
  Object.assign(context, { textAlign: "right", fillStyle: ink("--quiet") });
  context.fillText(title, left - 6, middle, left - 6);
  Object.assign(context, { textAlign: "left", fillStyle: ink("--line") });
  context.fillRect(left, Math.round(middle), right - left, 1);
  for (const { value, from, to } of runs(rows, name)) {
    const shown = look(value);
    if (!shown || x(to) < left || x(from) > right) continue;
    const start = Math.max(left, x(from));
    const length = Math.max(1.5, Math.min(right, x(to)) - start);
    const thickness = tall ? height - 2 : height * 0.6;
    context.fillStyle = shown.fill;
    context.fillRect(start, middle - thickness / 2, length, thickness);
    if (shown.text && context.measureText(shown.text).width + 6 < length) {
      context.fillStyle = shown.on ?? ink("--on-state");
      context.fillText(shown.text, start + 4, middle + 0.5);
    }
  }
}
