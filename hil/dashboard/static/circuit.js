import { byId, element, faultsOf, reading } from "./dom.js";

// A circuit that is wider than this gets more of the screen.
const BROAD_PX = 600;
const SMALL_SCALE = 0.72;
const box = byId("circuit");
const watcher = new ResizeObserver(([{ target }]) => {
  const svg = target.querySelector("svg");
  svg?.classList.toggle("small", svg.getScreenCTM().a < SMALL_SCALE);
});

byId("enlarge").onclick = () =>
  byId("enlarge").setAttribute("aria-pressed", document.body.classList.toggle("enlarged"));

export function drawCircuit(rig) {
  if (!rig.svg) return box.replaceChildren(element("p", { className: "quiet" }, "This circuit cannot be drawn."));
  const svg = new DOMParser().parseFromString(rig.svg, "image/svg+xml").documentElement;
  svg.style.setProperty("--width", `${svg.getAttribute("width")}px`);
  // The drawing has made room for the readings with a sample of one.
  for (const note of svg.querySelectorAll(".note")) note.textContent = "";
  box.replaceChildren(svg);
  document.body.classList.toggle("broad", svg.getAttribute("width") > BROAD_PX);
  watcher.disconnect();
  watcher.observe(box);
}

function mark(group, name, faulty) {
  group.classList.toggle("faulty", faulty);
  const label = group.querySelector(".name, .node");
  const text = faulty ? `⚠ ${name}` : name;
  if (label && label.textContent !== text) label.textContent = text;
}

export function updateCircuit(rig, row) {
  const faults = faultsOf(row);
  // A node's own name may end in "+", which otherwise joins the names of several suspects.
  const whole = new Set(faults.map((fault) => fault.split(":")[1]).filter(Boolean));
  const places = new Set([...whole].flatMap((place) => place.split("+")));
  for (const group of box.querySelectorAll("[data-part]")) {
    const name = group.dataset.part;
    const energised = rig.switches.includes(name) && row[name] === 1;
    group.classList.toggle("energised", energised);
    group.classList.toggle("closed", energised !== rig.normally_closed.includes(name));
    group.classList.toggle("welded", faults.includes(`welded:${name}`));
    mark(group, name, places.has(name));
  }
  for (const group of box.querySelectorAll("[data-node]")) {
    const node = group.dataset.node;
    const [sensor, about] = Object.entries(rig.sensors).find(([, each]) => each.node === node) ?? [];
    if (sensor) group.querySelector(".note").textContent = reading(row[sensor], about.unit);
    mark(group, node, whole.has(node) || places.has(sensor));
  }
}
