import { byId, element, fill, pairs } from "./dom.js";

const shownValue = (value) => (typeof value === "number" ? String(+value.toFixed(2)) : String(value ?? "–"));

function fault(trouble) {
  const times = trouble.occurrences === 1 ? "once" : `${trouble.occurrences} times`;
  const frame = Object.entries(trouble.freeze_frame).map(([name, value]) => [name, shownValue(value)]);
  return element(
    "article",
    { className: trouble.active ? "active" : "quiet" },
    element("strong", {}, trouble.key),
    ` ${trouble.active ? "active" : "past"}, ${trouble.severity}, ${times}`,
    element("p", {}, trouble.meaning),
    element("p", {}, `Check: ${trouble.check}`),
    element("p", { className: "quiet" }, trouble.active ? `Ends ${trouble.ends}.` : ""),
    element("details", {}, element("summary", {}, "Freeze frame"), element("dl", {}, ...pairs(frame))),
  );
}

function health(rig, { late_ms, late_max_ms, work_ms, overruns, ...others }) {
  const counted = Object.entries(others)
    .filter(([name, count]) => count && !["uptime_s", "gateway_clients"].includes(name))
    .map(([name, count]) => `${name.replaceAll("_", " ")} ${count}`);
  return [
    ["Loop", `${rig.rate_hz} Hz, ${shownValue(work_ms)} ms of work, ${overruns} skipped`],
    ["Lateness", `${shownValue(late_ms)} ms, at worst ${shownValue(late_max_ms)} ms`],
    ["Bus", counted.join(", ") || "no errors or drops"],
  ];
}

export function updatePanels(rig, update) {
  fill(byId("controllers"), update.controllers, (all) =>
    pairs(all.map(([name, state, words]) => [name, element("strong", {}, state), `: ${words}`])),
  );
  fill(byId("faults"), update.troubles, (all) =>
    all.length ? all.toSorted((a, b) => b.active - a.active).map(fault) : [element("p", { className: "quiet" }, "None.")],
  );
  fill(byId("health"), health(rig, update.health), pairs);
}
