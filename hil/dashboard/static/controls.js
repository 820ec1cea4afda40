import { byId, element, fill } from "./dom.js";

const options = (names) => names.map((name) => element("option", {}, name));

function inputControls(rig, send) {
  const controls = rig.flags.map((name) => {
    const button = element("button", { name }, name.replace("_", " "));
    button.onclick = () => send({ set: { [name]: button.getAttribute("aria-pressed") !== "true" } });
    return button;
  });
  if (rig.modes.length) {
    const mode = element("select", { name: "mode", ariaLabel: "Mode" }, ...options(rig.modes));
    mode.onchange = () => send({ set: { mode: mode.value } });
    controls.push(mode);
  }
  if (rig.backup_soc) {
    const soc = element("input", { name: "backup_soc", type: "number", min: 0, max: 1, step: 0.05 });
    soc.onchange = () => send({ set: { backup_soc: soc.value === "" ? null : +soc.value } });
    controls.push(element("label", {}, "backup charge ", soc));
  }
  return controls;
}

export function buildControls(rig, send) {
  byId("inputs").replaceChildren(...inputControls(rig, send));
  byId("clear").onclick = () => send("clear");

  const form = byId("inject");
  const { part, fault, value } = form.elements;
  form.hidden = !Object.keys(rig.injectable).length;
  byId("no-injection").hidden = !form.hidden;
  fault.onchange = () => {
    value.required = rig.need_value.includes(fault.value);
    value.hidden = !value.required;
  };
  part.onchange = () => {
    fault.replaceChildren(...options(rig.injectable[part.value] ?? []));
    fault.onchange();
  };
  part.replaceChildren(...options(Object.keys(rig.injectable)));
  part.onchange();
  form.onsubmit = (event) => {
    event.preventDefault();
    send({ inject: [part.value, fault.value, value.required ? +value.value : null] });
  };
}

export function enableControls(enabled) {
  for (const each of document.querySelectorAll("fieldset, #clear")) each.disabled = !enabled;
}

export function updateControls(update, send) {
  for (const control of byId("inputs").elements) {
    const mine = update.mine[control.name];
    if (control.tagName === "BUTTON") {
      control.setAttribute("aria-pressed", mine);
      control.classList.toggle("applied", update.inputs[control.name]);
    } else if (control !== document.activeElement) {
      control.value = mine ?? "";
    }
  }
  fill(byId("injected"), Object.entries(update.injected), (all) =>
    all.map(([part, fault]) => {
      const end = element("button", { ariaLabel: `End ${part}` }, "End");
      end.onclick = () => send({ inject: [part, "none", null] });
      return element("li", {}, `${part}: ${fault}`, end);
    }),
  );
}
