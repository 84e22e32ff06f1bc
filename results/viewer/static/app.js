// Ties the page together: polls the server, keeps what the user has chosen, and draws a frame when anything changed.

import { get, post } from "./api.js";
import { byId, setText } from "./dom.js";
import { showHeader, showTitle } from "./header.js";
import { Inspector } from "./inspector.js";
import { RoadView } from "./map.js";
import { showFigures, showLegend, showSwitches } from "./panel.js";
import { Playback } from "./playback.js";
import { Run } from "./run.js";
import { Setup } from "./setup.js";
import { listenForShortcuts } from "./shortcuts.js";
import { showStory } from "./story.js";
import { Transport, describe } from "./transport.js";
import { EPSILON_S } from "./window.js";

const POLL_MS = { growing: 150, still: 1500 };
const LONGEST_FRAME_S = 0.5;
const CRASH_SHOWN_S = 3;
const CLOSE_UP_SCALE = 14;
const ALARMS = new Set(["collision", "deadlock", "failure"]);

export class App {
  run = null;
  status = {};
  scene = null; // The one on the screen.
  selected = null;
  settingUp = false;
  hiddenTypes = new Set();
  hiddenLayers = new Set();
  #seenStates = new Set();
  #seenLayers = new Set();
  #dirty = true;
  #advancedMs = 0;
  #previewed = "";
  #polled = Promise.resolve();

  invalidate = () => {
    this.#dirty = true;
  };

  complain = (error) => {
    setText(byId("problem"), error?.message ?? "");
    byId("problem").hidden = !error?.message;
  };

  /** Send an order to the live run. */
  command = async (order) => {
    const answer = await post("live", order).catch(this.complain);
    setText(byId("radio-error"), answer?.error ?? "");
    await this.poll();
  };

  constructor() {
    this.view = new RoadView({ onChange: this.invalidate, onPick: (id) => this.select(id) });
    this.transport = new Transport(this);
    this.inspector = new Inspector(this);
    this.setup = new Setup(this);
    listenForShortcuts(this);
    byId("new-run").onclick = () => this.setUp(true);
    byId("end").onclick = () => this.command({ action: "end" });
    byId("alert-close").onclick = () => (byId("alert").hidden = true);
    byId("problem").onclick = () => getSelection().isCollapsed && this.complain(null);
    byId("radio").onsubmit = (event) => {
      event.preventDefault();
      this.command({ action: "radio", ...Object.fromEntries(new FormData(event.target)) });
    };
  }

  async start() {
    requestAnimationFrame((nowMs) => this.#frame(nowMs));
    for (;;) {
      await this.poll();
      const growing = this.status.live || (this.run && !this.run.ending);
      await new Promise((resolve) => setTimeout(resolve, growing ? POLL_MS.growing : POLL_MS.still));
    }
  }

  select(id) {
    this.selected = id;
    this.view.following &&= Boolean(id);
    this.invalidate();
  }

  toggleFollowing() {
    this.view.following = !this.view.following && Boolean(this.selected);
    this.invalidate();
  }

  /** Go to a mark's moment and, for a collision or a deadlock, its place. */
  open(mark) {
    this.playback.seek(mark.timeS);
    if (mark.node) this.select(mark.node);
    if (mark.node && ALARMS.has(mark.kind)) {
      this.view.following = true;
      this.view.camera.scale = CLOSE_UP_SCALE;
      this.#raise(mark);
    }
    this.invalidate();
  }

  openNextCollision() {
    const collisions = this.run.marks.filter((mark) => mark.kind === "collision");
    const next = collisions.find((mark) => mark.timeS > this.playback.timeS + EPSILON_S) ?? collisions[0];
    if (next) this.open(next);
  }

  setUp(open) {
    this.settingUp = open;
    this.#previewed = "";
    byId("setup").hidden = !open;
    byId("panel").hidden = byId("transport").hidden = byId("legend").hidden = open;
    byId("close-setup").hidden = !this.run;
    byId("alert").hidden = true;
    if (open) this.complain(null);
    if (open) this.setup.check();
    else this.view.show(this.run.header);
    this.invalidate();
  }

  /** Show the road of the scenario that is being set up. */
  preview(header, description) {
    if (!header) return;
    showTitle(header.labels.scenario, description);
    const lanes = JSON.stringify([header.lanes, header.buildings, header.focus]);
    if (lanes !== this.#previewed) this.view.show(header, true);
    this.#previewed = lanes;
  }

  /** Polls queue up, since each tells the server what the one before it brought. */
  poll() {
    this.#polled = this.#polled
      .then(() => this.#takeStatus())
      .catch((error) => {
        this.status = { unreachable: true };
        this.complain(error);
      });
    return this.#polled;
  }

  async #takeStatus() {
    const status = await get("status", { run: this.run?.id ?? "", chunks: this.run?.totals.length ?? 0 });
    const isNew = status.run && status.run.id !== this.run?.id;
    const header = isNew && (await get("header"));
    const changed = JSON.stringify(status) !== JSON.stringify(this.status);
    if (this.status.unreachable || status.error !== this.status.error) this.complain({ message: status.error });
    if (status.live && status.live.radio.join() !== this.status.live?.radio.join()) {
      [byId("radio").elements.loss.value, byId("radio").elements.latency.value] = status.live.radio;
    }
    this.status = status;
    if (isNew) this.run = new Run(status.run.id, header, { onChange: this.invalidate, onError: this.complain });
    const marks = status.run ? this.run.extend(status.run.chunks) : [];
    if (isNew) this.#begin();
    else if (!this.run && !this.settingUp) this.setUp(true);
    if (this.run) this.playback.live = status.live;
    this.#raise(marks.find((mark) => ALARMS.has(mark.kind)));
    if (changed) this.invalidate();
  }

  #begin() {
    this.playback = new Playback(this.run, this.status.live, this.command);
    this.selected = this.scene = null;
    for (const names of [this.#seenStates, this.#seenLayers]) names.clear();
    this.setUp(false);
    showStory(this).catch(this.complain);
  }

  #raise(mark) {
    if (!mark) return;
    setText(byId("alert-text"), describe(mark));
    byId("alert-show").onclick = () => this.open(mark);
    byId("alert").hidden = false;
  }

  #frame(nowMs) {
    requestAnimationFrame((nextMs) => this.#frame(nextMs));
    const { playback, run } = this;
    // The playhead waits for its scene, and then makes up the time.
    if (run && !this.settingUp && this.scene?.timeS === playback.timeS) {
      const { timeS: beforeS, playing } = playback;
      const moved = playback.advance(Math.min((nowMs - this.#advancedMs) / 1000, LONGEST_FRAME_S));
      if (moved || playing !== playback.playing) this.invalidate();
      this.#advancedMs = nowMs;
      this.#raise(
        run.marks.findLast(({ kind, timeS }) => ALARMS.has(kind) && beforeS < timeS && timeS <= playback.timeS),
      );
    }
    if (this.#dirty) this.draw();
  }

  draw() {
    const { run, playback, selected, hiddenTypes, hiddenLayers } = this;
    this.#dirty = false;
    showHeader(this);
    if (!run || this.settingUp) {
      if (this.view.road) this.view.draw(null, { hiddenLayers });
      return;
    }
    byId("radio").hidden = !this.status.live;
    this.transport.show(run, playback);
    const scene = (this.scene = run.sceneAt(playback.timeS) ?? this.scene);
    if (!scene) return;
    const collisions = run.marks.filter(({ kind, timeS }) => kind === "collision" && timeS <= scene.timeS + EPSILON_S);
    const recent = collisions.filter(({ timeS }) => timeS > scene.timeS - CRASH_SHOWN_S);
    const crashed = new Set(recent.flatMap(({ node, other }) => [node, other]));
    const oneIn = this.view.draw(scene, { selected, hiddenTypes, hiddenLayers, crashed, speed: playback.speed });
    for (const { layer } of scene.overlays) this.#seenLayers.add(layer);
    showFigures(run, scene, collisions.length);
    showLegend(scene, this.#seenStates, crashed);
    showSwitches(run, this, this.#seenLayers, oneIn, this.invalidate);
    this.inspector.show(scene);
  }
}
