// What the page knows of one run: its whole course in outline, and the few windows around the playhead.

import { get } from "./api.js";
import { typeColour } from "./colours.js";
import { placeMasts } from "./masts.js";
import { EPSILON_S, Window, windowAt } from "./window.js";

const WINDOWS_KEPT = 12;
const MOST_REQUESTS = 3;
const RETRY_MS = 2000;
const NOTHING_YET = { untilS: 0, sent: 0, heard: 0, lost: 0, arrived: 0, delayS: 0, onRoad: 0, outside: 0 };

export class Run {
  totals = []; // For each chunk, the running totals at its end.
  marks = [];
  types = new Set();
  #windows = new Map();
  #requested = new Set();

  constructor(id, header, { onChange, onError }) {
    Object.assign(this, { id, header, onChange, onError, masts: placeMasts(header), stepS: header.step_us / 1e6 });
  }

  get endS() {
    return this.totals.at(-1)?.untilS ?? 0;
  }

  /** Take in more chunks' outlines, and return their marks. */
  extend(chunks) {
    const known = this.marks.length;
    for (const { until_us: untilUs, outline } of chunks) {
      const before = this.totals.at(-1) ?? NOTHING_YET;
      this.knowsDistances = outline.far !== null;
      const outside = outline.outside ?? before.outside;
      this.totals.push({
        untilS: untilUs / 1e6,
        sent: Object.values(outline.sent).reduce((sum, count) => sum + count, before.sent),
        heard: before.heard + outline.heard - (outline.far ?? 0),
        lost: before.lost + outline.lost - outline.far_lost,
        arrived: before.arrived + outline.arrived,
        delayS: before.delayS + outline.delay_s,
        onRoad: outline.on_road + outside,
        outside,
      });
      for (const type of Object.keys(outline.sent)) {
        this.types.add(type);
        typeColour(type); // In order of first use, so that a run has the same colours wherever it is opened.
      }
      for (const [timeUs, kind, node, detail, other] of outline.marks) {
        const mark = { timeS: timeUs / 1e6, kind, node, detail, other };
        if (kind === "end") this.ending = mark;
        else this.marks.push(mark);
      }
    }
    return this.marks.slice(known);
  }

  totalsAt(timeS) {
    return this.totals.findLast((totals) => totals.untilS <= timeS + EPSILON_S) ?? NOTHING_YET;
  }

  /** The scene, or null while it is on its way. */
  sceneAt(timeS) {
    const number = windowAt(timeS);
    const window = this.#windows.get(number);
    for (const wanted of [number, number + 1]) this.#request(wanted);
    if (!window || (this.#isStale(window) && window.lastS < timeS - EPSILON_S)) return null;
    return window.scene(timeS, this.masts);
  }

  #isStale(window) {
    return !window.final && window.known < this.totals.length;
  }

  async #request(number) {
    const window = this.#windows.get(number);
    if ((window && !this.#isStale(window)) || number > windowAt(this.endS)) return;
    if (this.#requested.has(number) || this.#requested.size >= MOST_REQUESTS) return;
    this.#requested.add(number);
    try {
      const fetched = new Window(await get("window", { number }));
      this.#windows.delete(number);
      this.#windows.set(number, fetched);
      if (this.#windows.size > WINDOWS_KEPT) this.#windows.delete(this.#windows.keys().next().value);
    } catch (error) {
      this.onError(error);
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
    this.#requested.delete(number);
    this.onChange();
  }
}
