// The figures, the legend, and the switches for message types and overlays.

import { DANGER, KERB, shownState, stateColour, typeColour } from "./colours.js";
import { byId, element, fill, setText, swatch } from "./dom.js";
import { BUILDINGS, FOCUS, HOLD_POINTS } from "./map.js";
import { LOST } from "./messages.js";

const RATE_OVER_S = 10;
const NEAR_M = 200; // As in results/journal/records.py.

const whole = (value) => Math.round(value).toLocaleString("en");

export function showFigures(run, scene, collisions) {
  const now = run.totalsAt(scene.timeS);
  const before = run.totalsAt(now.untilS - RATE_OVER_S);
  const ratio = (part, all, format) => (all > 0 ? format(part / all) : "–");
  const recently = `Over the last ${RATE_OVER_S} s`;
  const lossIs = run.knowsDistances
    ? [`% in ${NEAR_M} m`, `${recently}: unicasts, and broadcasts to nodes within ${NEAR_M} m`]
    : ["% at any range", recently];
  const figures = [
    ["On the road", whole(scene.vehicles.length + scene.outside.length), "", "Vehicles now"],
    ["Throughput", ratio(now.arrived * 3600, now.untilS, whole), "veh/h", "Arrivals since the start"],
    ["Mean delay", ratio(now.delayS, now.arrived, (s) => Math.max(s, 0).toFixed(1)), "s", "Of those that have arrived"],
    ["Collisions", whole(collisions), "", "Pairs of vehicles so far"],
    ["Messages", ratio(now.sent - before.sent, now.untilS - before.untilS, whole), "/s", recently],
    ["Lost", ratio((now.lost - before.lost) * 100, now.heard - before.heard, whole), ...lossIs],
  ];
  fill(byId("figures"), figures, () =>
    figures.map(([name, value, unit, title]) =>
      element(
        "div",
        { title, className: name === "Collisions" && collisions ? "alarming" : "" },
        element("span", {}, name),
        element("b", {}, value),
        element("span", {}, unit),
      ),
    ),
  );
}

/** States stay listed once seen, so that the legend keeps still. */
export function showLegend(scene, seenStates, crashed) {
  const counts = new Map([...seenStates].map((state) => [state, 0]));
  for (const state of scene.vehicles.filter(({ id }) => !crashed.has(id)).map(shownState)) {
    seenStates.add(state);
    counts.set(state, (counts.get(state) ?? 0) + 1);
  }
  const rows = [...counts].map(([state, count]) => [stateColour(state), state, count]);
  const wrecks = scene.vehicles.filter(({ id }) => crashed.has(id)).length;
  if (wrecks) rows.push([DANGER, "in a collision", wrecks]);
  if (scene.window.glimpses.length) rows.push([KERB, "outside the focus", scene.outside.length]);
  fill(byId("legend"), rows, () =>
    rows.flatMap(([colour, name, count]) => [
      swatch(colour),
      element("span", {}, name),
      element("span", { className: "muted" }, count),
    ]),
  );
}

export function showSwitches(run, { hiddenTypes, hiddenLayers }, seenLayers, oneIn, onChange) {
  const toggle = (hidden, name, ...label) => {
    const button = element("button", { ariaPressed: !hidden.has(name) }, ...label);
    button.onclick = () => {
      if (!hidden.delete(name)) hidden.add(name);
      button.ariaPressed = !hidden.has(name);
      onChange();
    };
    return button;
  };
  const types = [...run.types];
  fill(byId("types"), [run.id, types], () => [
    ...types.map((type) => toggle(hiddenTypes, type, swatch(typeColour(type)), type)),
    ...(types.length ? [toggle(hiddenTypes, LOST, element("b", { className: "error" }, "×"), "lost")] : []),
  ]);
  const { junctions, buildings, focus } = run.header;
  const own = [Object.keys(junctions).length && HOLD_POINTS, buildings?.length && BUILDINGS, focus && FOCUS];
  const layers = [...own.filter(Boolean), ...seenLayers];
  fill(byId("layers"), [run.id, layers], () => layers.map((layer) => toggle(hiddenLayers, layer, layer)));
  setText(byId("thinned"), oneIn > 1 ? `· 1 in ${oneIn} drawn` : "");
}
