// The connection to `hil ui`, and whether what is on the page can be believed.

import { drawCircuit, updateCircuit } from "./circuit.js";
import { buildControls, enableControls, updateControls, wireStop } from "./controls.js";
import { byId, say } from "./dom.js";
import { addRows, startHistory } from "./history.js";
import { updatePanels } from "./panels.js";

const STALE_S = 1;
const SILENT_MS = 2000;
// The first message carries the rig and its history.
const FIRST_MS = 5000;
const RETRY_MS = 500;
let socket, rig, silence;

function send(command) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(command));
  else say(byId("notice"), "Not sent: there is no connection. Use the bench's own stop.");
}

function setStale(why) {
  document.body.classList.toggle("stale", Boolean(why));
  say(byId("link"), why ? `Not live. ${why}` : rig.read_only ? "Live, read-only" : "Live");
  enableControls(!why && !rig.read_only);
}

function showRig(described) {
  rig = described;
  const kind = rig.simulated ? "Simulation" : "⚠ REAL RELAYS";
  document.title = `${rig.name} – ${kind}`;
  document.body.classList.toggle("real", !rig.simulated);
  say(byId("name"), rig.name);
  say(byId("kind"), kind);
  drawCircuit(rig);
  buildControls(rig, send);
  startHistory(rig);
}

function show(update) {
  if (update.rig) showRig(update.rig);
  say(byId("notice"), update.notice);
  byId("release").hidden = !update.stopped;
  if (update.problem) return setStale(update.problem);
  setStale(update.age_s > STALE_S ? "The daemon has fallen silent." : "");
  updateCircuit(rig, update.row);
  updatePanels(rig, update);
  updateControls(update, send);
  addRows(update.rows);
}

function reconnect() {
  clearTimeout(silence);
  socket.onmessage = socket.onclose = null;
  socket.close();
  setStale("hil ui does not answer; trying again.");
  setTimeout(connect, RETRY_MS);
}

function connect() {
  socket = new WebSocket(`ws://${location.host}/live`);
  silence = setTimeout(reconnect, FIRST_MS);
  socket.onclose = reconnect;
  socket.onmessage = (event) => {
    clearTimeout(silence);
    silence = setTimeout(reconnect, SILENT_MS);
    show(JSON.parse(event.data));
    // After drawing: a page that cannot show the rig must not go on driving it.
    send("ack");
  };
}

wireStop(send);
connect();
