// The emergency stop. Its button only ever stops; releasing takes two other controls, far from it.

import { byId } from "./dom.js";

const [form, safe, release] = ["releasing", "safe", "release"].map(byId);
// A stop that the server has not yet been seen to hold. It is sent again until it has.
let owed = false;

function disarm() {
  safe.checked = false;
  release.disabled = true;
}

export function wireStop(send) {
  const stop = () => {
    owed = true;
    disarm();
    send({ stop: true });
  };
  // At the first touch, so that a finger that slides or stays down has stopped the rig too.
  byId("stop").onpointerdown = byId("stop").onclick = stop;
  addEventListener("keydown", (event) => event.key === "Escape" && stop());
  safe.onchange = () => (release.disabled = !safe.checked);
  form.onsubmit = (event) => {
    event.preventDefault();
    if (!safe.checked) return;
    owed = false;
    disarm();
    send({ stop: false });
  };
}

export const stopIsOwed = () => owed;

export function updateStop(stopped, send) {
  if (stopped) owed = false;
  else disarm();
  if (owed) send({ stop: true });
  form.hidden = !stopped;
}
