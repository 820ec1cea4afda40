import { byId, reading } from "./dom.js";

const LEAST_SCALE = 0.75;
const BROAD_PX = 1300;

export function drawCircuit(rig) {
  const svg = new DOMParser().parseFromString(rig.svg, "image/svg+xml").documentElement;
  // Below this the labels cannot be read, so a large circuit scrolls instead.
  svg.style.minWidth = `${svg.getAttribute("width") * LEAST_SCALE}px`;
  byId("circuit").replaceChildren(svg);
  // The panels move above a circuit that would not fit beside them.
  document.body.classList.toggle("broad", svg.getAttribute("width") > BROAD_PX);
}

function mark(group, name, faulty) {
  group.classList.toggle("faulty", faulty);
  const label = group.querySelector(".name, .node");
  const text = faulty ? `⚠ ${name}` : name;
  if (label.textContent !== text) label.textContent = text;
}

export function updateCircuit(rig, row) {
  const places = new Set(row.faults.split("|").flatMap((fault) => fault.split(":")[1]?.split("+") ?? []));
  // A node's own name may end in "+".
  const whole = new Set(row.faults.split("|").map((fault) => fault.split(":")[1]));
  for (const group of byId("circuit").querySelectorAll("[data-part]")) {
    const name = group.dataset.part;
    const energised = rig.switches.includes(name) && row[name] === 1;
    group.classList.toggle("energised", energised);
    group.classList.toggle("closed", energised !== group.classList.contains("normally-closed"));
    mark(group, name, places.has(name));
  }
  for (const group of byId("circuit").querySelectorAll("[data-node]")) {
    const node = group.dataset.node;
    const [sensor, about] = Object.entries(rig.sensors).find(([, each]) => each.node === node) ?? [];
    if (sensor) group.querySelector(".note").textContent = reading(row[sensor], about.unit);
    mark(group, node, whole.has(node) || places.has(sensor));
  }
}
