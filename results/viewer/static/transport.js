// The bottom bar: the playback controls, and the timeline with its chart of vehicles on the road and its marks.

import { ACCENT, GROUND, MUTED } from "./colours.js";
import { FONT, blank, byId, clock, element, fill, roundDown, setText } from "./dom.js";
import { SPEEDS } from "./playback.js";

const MARK_SPACING_PX = 5;
const MARK_NAMES = {
  collision: "Collision",
  deadlock: "Deadlock",
  failure: "Failure",
  fault: "Fault",
  heal: "Recovery",
};

export function describe({ kind, timeS, node, detail }) {
  const when = `${MARK_NAMES[kind]} at ${clock(timeS)}`;
  if (kind === "collision" || kind === "deadlock") return `${when}: ${node} ${detail}`;
  return `${when}${node && ` of ${node}`}: ${detail.trim().split("\n").at(-1)}`;
}

export class Transport {
  #charted = "";

  constructor(app) {
    this.app = app;
    byId("speed").append(...SPEEDS.map((speed) => new Option(`${speed}×`, speed)));
    const control = (id, event, act) =>
      byId(id).addEventListener(event, ({ target }) => {
        act(app.playback, Number(target.value));
        app.invalidate();
      });
    control("play", "click", (playback) => playback.toggle());
    control("step", "click", (playback) => playback.step(1));
    control("back", "click", (playback) => playback.step(-1));
    control("go-live", "click", (playback) => playback.follow());
    control("speed", "change", (playback, speed) => playback.setSpeed(speed));
    control("scrub", "input", (playback, timeS) => playback.seek(timeS));
  }

  show(run, playback) {
    const lengthS = Math.max(run.endS, playback.live?.duration_s ?? 0, run.stepS);
    const decimals = run.stepS < 0.1 ? 2 : 1;
    byId("play").ariaLabel = byId("play").title = playback.playing ? "Pause" : "Play";
    byId("go-live").hidden = !playback.live || playback.following;
    if (Number(byId("speed").value) !== playback.speed) byId("speed").value = playback.speed;
    setText(byId("clock"), `${clock(playback.timeS, decimals)} / ${clock(run.endS, decimals)}`);
    Object.assign(byId("scrub"), { max: lengthS, step: run.stepS, value: playback.timeS });

    const width = byId("course").clientWidth;
    const key = [run.id, run.totals.length, lengthS, width].join();
    if (key === this.#charted) return;
    this.#charted = key;
    drawCourse(run, lengthS);
    this.#showMarks(run, lengthS, width);
  }

  #showMarks(run, lengthS, width) {
    const slots = new Map(); // Of marks that would hide one another, the first stands for all.
    for (const mark of run.marks) {
      const slot = `${mark.kind} ${Math.round(((mark.timeS / lengthS) * width) / MARK_SPACING_PX)}`;
      if (!slots.has(slot)) slots.set(slot, mark);
    }
    const marks = [...slots.values()];
    const holder = byId("marks");
    fill(holder, [run.id, marks], () =>
      marks.map((mark) =>
        element("button", {
          className: mark.kind,
          title: describe(mark),
          ariaLabel: describe(mark),
          onclick: () => this.app.open(mark),
        }),
      ),
    );
    marks.forEach((mark, at) => (holder.children[at].style.left = `${(100 * mark.timeS) / lengthS}%`));
  }
}

function drawCourse(run, lengthS) {
  const { context, width, height } = blank(byId("course"));
  const most = run.totals.reduce((highest, { onRoad }) => Math.max(highest, onRoad), 1);
  const left = (timeS) => (timeS / lengthS) * width;
  context.fillStyle = GROUND;
  context.roundRect(0, 0, width, height, 5);
  context.fill();
  context.clip();
  context.beginPath();
  context.moveTo(0, height);
  const oneIn = Math.ceil(run.totals.length / width);
  const samples = run.totals.filter((_, at) => (run.totals.length - 1 - at) % oneIn === 0);
  for (const { untilS, onRoad } of samples) context.lineTo(left(untilS), height - 2 - ((height - 8) * onRoad) / most);
  context.lineTo(left(run.endS), height);
  context.fillStyle = `${ACCENT}38`;
  context.fill();

  const roughS = Math.max((lengthS * 200) / width, 1);
  const tickS = roughS < 30 ? roundDown(roughS) : roughS < 60 ? 30 : 60 * roundDown(roughS / 60);
  Object.assign(context, { fillStyle: MUTED, font: `10px ${FONT}` });
  for (let timeS = tickS; left(timeS) < width - 30; timeS += tickS) {
    context.fillRect(Math.round(left(timeS)), height - 5, 1, 5);
    context.fillText(clock(timeS, 0), left(timeS) + 4, height - 4);
  }
}
