export const byId = (id) => document.getElementById(id);

// Children are added as text nodes, so nothing from a rig file can become markup.
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Rebuilds only when `data` has changed, which keeps the focus and screen readers undisturbed.
const shown = new WeakMap();
export function fill(parent, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(parent) === key) return;
  shown.set(parent, key);
  parent.replaceChildren(...build(data));
}

export const say = (parent, text) => fill(parent, text, () => (text ? [text] : []));

export const pairs = (entries) =>
  entries.flatMap(([term, ...rest]) => [element("dt", {}, term), element("dd", {}, ...rest)]);

export function reading(value, unit) {
  if (value == null) return "invalid";
  return `${value.toFixed(Math.abs(value) < 20 ? 2 : 1).replace(/^-(0\.0+)$/, "$1")} ${unit}`;
}

export const faultsOf = (row) => (row.faults ? row.faults.split("|") : []);

// The server gives each state's colour, so that it is the same as in the reports.
export const stateColours = new Map();

// A colour of the theme, for a canvas.
export const ink = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);
