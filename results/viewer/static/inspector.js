// The chosen node: its facts, its speed and its messages up to the playhead.

import { get } from "./api.js";
import { ACCENT, DOWN_STATES, MUTED } from "./colours.js";
import { FONT, blank, byId, clock, element, fill } from "./dom.js";
import { showSequence } from "./sequence.js";
import { EPSILON_S, windowAt } from "./window.js";

const PLOTTED_S = 20;
const LOGGED_LINES = 4;
const KMH = 3.6;
const NO_STORY = { speeds: [], log: [], messages: [] };

export class Inspector {
  #story = null;
  #fetching = false;

  constructor(app) {
    this.app = app;
    byId("node").onchange = ({ target }) => app.select(target.value || null);
    byId("node").onfocus = () => this.#listNodes();
    byId("follow").onclick = () => app.toggleFollowing();
    for (const action of ["kill", "restart", "breakdown"])
      byId(action).onclick = () => app.command({ action, node: app.selected });
  }

  show(scene) {
    const { selected, playback, view, hiddenTypes } = this.app;
    const node = scene.nodes.get(selected) ?? scene.servers.get(selected);
    this.scene = scene;
    // The list would shift under the pointer if it were kept up to date while it is open.
    if (document.activeElement !== byId("node") || byId("node").value !== (selected ?? "")) this.#listNodes();
    byId("hint").hidden = Boolean(selected);
    byId("details").hidden = byId("follow").hidden = !selected;
    byId("follow").ariaPressed = view.following;
    byId("kill").hidden = !node || !playback.steering || node.state === "killed";
    byId("restart").hidden = !node || !playback.steering || node.state !== "killed";
    byId("breakdown").hidden = !node || !playback.steering || node.roadside || DOWN_STATES.has(node.state);
    if (!selected) return;

    const facts = factsOf(selected, node, scene);
    fill(byId("facts"), facts, () =>
      facts.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]),
    );
    this.#fetchStory(selected, scene);
    const story = this.#story?.node === selected ? this.#story : NO_STORY;
    byId("speeds").hidden = !story.speeds.length;
    plotSpeeds(story.speeds, scene.timeS);
    const lines = story.log.filter(([timeUs]) => timeUs / 1e6 <= scene.timeS + EPSILON_S).slice(-LOGGED_LINES);
    fill(byId("log"), lines, () =>
      lines.flatMap(([timeUs, text]) => [element("dt", {}, clock(timeUs / 1e6, 2)), element("dd", {}, text)]),
    );
    showSequence(selected, story.messages, scene.timeS, hiddenTypes);
  }

  #listNodes() {
    const { selected } = this.app;
    const present = document.activeElement === byId("node") && this.scene;
    const listed = present ? [...present.nodes.keys(), ...present.servers.keys()] : [];
    const ids = [...new Set([...listed, ...(selected ? [selected] : [])])];
    ids.sort(new Intl.Collator("en", { numeric: true }).compare);
    fill(byId("node"), ids, () => [new Option("Choose a node", ""), ...ids.map((id) => new Option(id, id))]);
    byId("node").value = selected ?? "";
  }

  async #fetchStory(node, { timeS, window }) {
    if (this.#fetching || (this.#story?.node === node && this.#story.window === window)) return;
    this.#fetching = true;
    const story = await get("story", { node, number: windowAt(timeS) }).catch(this.app.complain);
    this.#story = { node, window, ...(story ?? NO_STORY) };
    this.#fetching = false;
    this.app.invalidate();
  }
}

function factsOf(id, node, { window, timeS, outside }) {
  if (!node) return [["State", outside.some((vehicle) => vehicle.id === id) ? "outside the focus" : "not on the road"]];
  const process = node.state === "killed" ? "none" : (window.latest("process", id, timeS) ?? "inline");
  const facts = [
    ["State", node.state],
    ["Process", process],
  ];
  if (node.roadside) return [...facts, ["Role", node.role]];
  return [
    ...facts,
    ["Speed", `${(node.speed * KMH).toFixed(0)} km/h`],
    ["Size", `${node.length.toFixed(1)} × ${node.width.toFixed(1)} m`],
    ...(node.human ? [["Driver", "human"]] : []),
    ["Trip", window.latest("enter", id, timeS) ?? node.type],
  ];
}

function plotSpeeds(speeds, timeS) {
  const { context, width, height } = blank(byId("speeds"));
  const shown = speeds.filter(([timeUs]) => timeUs / 1e6 <= timeS && timeUs / 1e6 >= timeS - PLOTTED_S);
  const topKmh = Math.ceil(Math.max(...speeds.map(([, speed]) => speed * KMH - 0.5), 1) / 10) * 10;
  const [axis, floor] = [52, height - 14];
  const place = ([timeUs, speed]) => [
    width - 4 - ((timeS - timeUs / 1e6) / PLOTTED_S) * (width - 4 - axis),
    floor - ((speed * KMH) / topKmh) * (floor - 6),
  ];
  Object.assign(context, { fillStyle: "#2e3744", font: `10px ${FONT}`, textAlign: "right", textBaseline: "middle" });
  for (const top of [6, floor]) context.fillRect(axis, top, width - axis, 1);
  context.fillStyle = MUTED;
  context.fillText(`${topKmh} km/h`, axis - 6, 6);
  context.fillText("0", axis - 6, floor);
  context.fillText(`−${PLOTTED_S} s`, axis + 28, height - 5);
  context.fillText("now", width, height - 5);
  if (!shown.length) return;
  Object.assign(context, { strokeStyle: ACCENT, fillStyle: `${ACCENT}26`, lineWidth: 1.8, lineJoin: "round" });
  for (const sample of shown) context.lineTo(...place(sample));
  context.stroke();
  for (const [timeUs] of [shown.at(-1), shown[0]]) context.lineTo(...place([timeUs, 0]));
  context.fill();
}
