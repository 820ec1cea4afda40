// The banners, and the header's word for the whole bench.

import { byId, say } from "./dom.js";

const KINDS = ["lost", "stop", "fatal", "faults", "live"];
// The first kind that is up has the header.
const HEADLINES = { lost: "Not live: no data", stop: "Stop pressed", fatal: "Fatal fault" };

export const lostBanner = (why) => ({ kind: "lost", tone: "bad", title: "No data: the bench may still be on.", text: why });

export function showBanners(banners, readOnly) {
  const up = Object.fromEntries(banners.map((banner) => [banner.kind, banner]));
  for (const kind of KINDS) {
    const box = byId(`banner-${kind}`);
    box.hidden = !up[kind];
    box.className = `banner ${up[kind]?.tone ?? ""}`;
    box.title = up[kind]?.text ?? "";
    say(box.querySelector("strong"), up[kind]?.title);
    say(box.querySelector("span"), up[kind]?.text);
  }
  byId("calm").hidden = banners.length > 0;
  const worst = Object.keys(HEADLINES).find((kind) => up[kind]);
  say(byId("link"), HEADLINES[worst] ?? (readOnly ? "Live, read-only" : "Live"));
  byId("link").classList.toggle("alarm", Boolean(worst));
}
