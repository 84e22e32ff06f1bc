// The keyboard shortcuts, and the list of them that the ? button shows.

import { byId, element } from "./dom.js";

const JUMP_S = 5;

// Each has its keys as shown, what it does, and an action for each `KeyboardEvent.key`.
const SHORTCUTS = [
  ["Space", "Play or pause", { " ": (app) => app.playback.toggle() }],
  [", .", "One step back or on", { ",": (app) => app.playback.step(-1), ".": (app) => app.playback.step(1) }],
  ["← →", `${JUMP_S} s back or on`, { ArrowLeft: (app) => jump(app, -JUMP_S), ArrowRight: (app) => jump(app, JUMP_S) }],
  ["Home End", "To the start or the end", { Home: (app) => jump(app, -Infinity), End: (app) => jump(app, Infinity) }],
  ["[ ]", "Slower or faster", { "[": (app) => app.playback.shiftSpeed(-1), "]": (app) => app.playback.shiftSpeed(1) }],
  ["C", "Next collision", { c: (app) => app.openNextCollision() }],
  ["F", "Follow the chosen node", { f: (app) => app.toggleFollowing() }],
  ["Esc", "Choose no node", { Escape: (app) => app.select(null) }],
  ["− +", "Zoom", { "-": (app) => app.view.zoom(-1), "+": (app) => app.view.zoom(1), "=": (app) => app.view.zoom(1) }],
  ["0", "Show the whole road", { 0: (app) => app.view.fit() }],
  ["?", "This list", { "?": () => byId("shortcuts").togglePopover() }],
];

function jump({ playback }, byS) {
  if (playback.live && playback.timeS + byS >= playback.run.endS) playback.follow();
  else playback.seek(playback.timeS + byS);
}

export function listenForShortcuts(app) {
  const actions = new Map(SHORTCUTS.flatMap(([, , byKey]) => Object.entries(byKey)));
  byId("shortcuts").append(...SHORTCUTS.flatMap(([keys, what]) => [element("dt", {}, keys), element("dd", {}, what)]));
  // Otherwise Space would press whichever button was last clicked.
  addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur());
  addEventListener("keydown", (event) => {
    const action = actions.get(event.key.length === 1 ? event.key.toLowerCase() : event.key);
    const taken =
      event.target.matches("input:not(#scrub), select") || (event.key === " " && event.target.matches("button"));
    if (!action || taken || event.ctrlKey || event.metaKey || event.altKey || !app.run || app.settingUp) return;
    if (event.key !== "Escape") event.preventDefault();
    action(app);
    app.invalidate();
  });
}
