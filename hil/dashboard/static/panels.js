import { byId, element, fill, pairs, say, stateColours } from "./dom.js";

const shownValue = (value) => (typeof value === "number" ? String(+value.toFixed(2)) : String(value ?? "–"));

function fault(trouble) {
  const times = trouble.occurrences === 1 ? "once" : `${trouble.occurrences} times`;
  const frame = Object.entries(trouble.freeze_frame).map(([name, value]) => [name, shownValue(value)]);
  return element(
    "article",
    { className: trouble.active ? `active ${trouble.severity}` : "" },
    element("strong", {}, trouble.key),
    ` ${trouble.active ? "active" : "past"}, ${trouble.severity}, ${times}`,
    element("p", {}, trouble.meaning),
    element("p", {}, `Check: ${trouble.check}`),
    trouble.diagnose ? element("p", {}, "Find the part: ", element("code", {}, trouble.diagnose)) : "",
    element("p", { className: "quiet" }, trouble.active ? `Ends ${trouble.ends}.` : ""),
    element("details", {}, element("summary", {}, "Freeze frame"), element("dl", {}, ...pairs(frame))),
  );
}

function stateChip(state) {
  const chip = element("strong", { className: "state" }, state ?? "unknown");
  if (stateColours.has(state)) Object.assign(chip.style, { background: stateColours.get(state), color: "var(--on-state)" });
  return chip;
}

function updateFaults({ troubles, warning }) {
  const [active, past] = [true, false].map((wanted) => troubles.filter((each) => each.active === wanted));
  fill(byId("faults"), [active, warning, past.length > 0], () => {
    const aside = warning || (active.length ? "" : past.length ? "None is active." : "None.");
    return [element("p", { className: "quiet" }, aside), ...active.map(fault)];
  });
  byId("past").hidden = !past.length;
  say(byId("past").firstChild, past.length === 1 ? "1 past fault" : `${past.length} past faults`);
  fill(byId("past").lastChild, past, (all) => all.map(fault));
}

function health(rig, { late_ms, late_max_ms, work_ms, overruns, ...others }) {
  const counted = Object.entries(others)
    .filter(([name, count]) => count && !["uptime_s", "gateway_clients"].includes(name))
    .map(([name, count]) => `${name.replaceAll("_", " ")} ${count}`);
  return [
    ["Loop", `${rig.rate_hz} Hz, ${shownValue(work_ms)} ms of work, ${overruns} skipped`],
    ["Lateness", `${shownValue(late_ms)} ms, at worst ${shownValue(late_max_ms)} ms`],
    ["CAN", counted.join(", ") || "no errors or drops"],
  ];
}

export function updatePanels(rig, update) {
  fill(byId("controllers"), update.controllers, (all) =>
    pairs(all.map(([name, state, words]) => [name, stateChip(state), element("span", { className: "unseen" }, ":"), ` ${words}`])),
  );
  updateFaults(update);
  fill(byId("health"), health(rig, update.health), pairs);
}
