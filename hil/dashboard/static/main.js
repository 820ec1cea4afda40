// The connection to `hil ui`, and whether what is on the page can be believed.

import { lostBanner, showBanners } from "./banners.js";
import { drawCircuit, updateCircuit } from "./circuit.js";
import { buildControls, enableControls, updateControls } from "./controls.js";
import { byId, say, stateColours } from "./dom.js";
import { addRows, startHistory } from "./history.js";
import { updatePanels } from "./panels.js";
import { stopIsOwed, updateStop, wireStop } from "./stop.js";

const SILENT_MS = 2000;
// The first message carries the rig and its history.
const FIRST_MS = 5000;
const RETRY_MS = 500;
const UNSENT_STOP = { kind: "stop", tone: "bad", title: "Stop not confirmed", text: "Use the bench's own stop." };
let socket, rig, silence;

function send(command) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(command));
  else say(byId("notice"), "Not sent: there is no connection. Use the bench's own stop.");
}

function setStale(why, banners) {
  document.body.classList.toggle("stale", Boolean(why));
  showBanners(why ? [lostBanner(why), ...banners] : banners, rig?.read_only);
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
  updateStop(update.stopped, send);
  if (update.rig) showRig(update.rig);
  say(byId("notice"), update.notice);
  for (const [state, colour] of Object.entries(update.colours)) stateColours.set(state, colour);
  setStale(update.problem, update.banners);
  addRows(update.rows);
  if (update.problem) return;
  updateCircuit(rig, update.row);
  updatePanels(rig, update);
  updateControls(update, send);
}

function reconnect(why = "hil ui does not answer; trying again.") {
  clearTimeout(silence);
  socket.onmessage = socket.onclose = null;
  socket.close();
  // With no server, nobody is known to hold the stop.
  const wanted = stopIsOwed() || !byId("banner-stop").hidden;
  byId("releasing").hidden = true;
  setStale(why, wanted ? [UNSENT_STOP] : []);
  setTimeout(connect, RETRY_MS);
}

function connect() {
  socket = new WebSocket(`ws://${location.host}/live`);
  silence = setTimeout(reconnect, FIRST_MS);
  socket.onclose = () => reconnect();
  socket.onmessage = (event) => {
    clearTimeout(silence);
    silence = setTimeout(reconnect, SILENT_MS);
    try {
      show(JSON.parse(event.data));
    } catch (error) {
      // A page that cannot show the rig must not go on driving it.
      reconnect(`This page has failed (${error}). Reload it.`);
      throw error;
    }
    send("ack");
  };
}

byId("notice").onclick = () => byId("notice").replaceChildren();
wireStop(send);
connect();
