// The playhead. It runs on its own clock in a replay. While it follows a live run, its controls act on that run.

import { clamp } from "./dom.js";

export const SPEEDS = [0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10, 25, 100];
const EASING_S = 0.22;
const SETTLED_S = 0.005;

export class Playback {
  timeS = 0;
  speed = 1;
  #playing = true;
  #easedEndS = 0;

  /** `command` sends an order to the live run. */
  constructor(run, live, command) {
    Object.assign(this, { run, live, command, following: Boolean(live) });
    if (live) this.follow();
  }

  get steering() {
    return this.following && Boolean(this.live);
  }

  get playing() {
    return this.following ? Boolean(this.live && !this.live.paused) : this.#playing;
  }

  /** Move on by some wall time, and tell whether the playhead moved. */
  advance(wallS) {
    const {
      timeS: before,
      run: { endS },
    } = this;
    if (this.following) {
      // The run's end grows in jumps, and easing twice turns those into an even pace.
      const share = this.playing ? 1 - Math.exp(-wallS / EASING_S) : 1;
      this.#easedEndS += (endS - this.#easedEndS) * share;
      this.timeS += (this.#easedEndS - this.timeS) * share;
      if (endS - this.timeS < SETTLED_S) this.timeS = endS;
    } else if (this.#playing) {
      this.timeS = Math.min(before + wallS * this.speed, endS);
      if (this.timeS === endS && this.live) this.follow();
      else if (this.timeS === endS && this.run.ending) this.#playing = false;
    }
    return this.timeS !== before;
  }

  follow() {
    this.following = true;
    this.speed = this.live.speed;
    this.timeS = this.#easedEndS = this.run.endS;
  }

  toggle() {
    if (this.steering) return this.command({ action: this.live.paused ? "resume" : "pause" });
    const play = !this.playing;
    this.seek(play && this.run.ending && this.timeS >= this.run.endS ? 0 : this.timeS);
    this.#playing = play;
  }

  /** Pauses, and lets go of a live run, which goes on. */
  seek(timeS) {
    this.following = this.#playing = false;
    this.timeS = clamp(Math.round(timeS / this.run.stepS) * this.run.stepS, 0, this.run.endS);
  }

  step(steps) {
    if (this.live && steps > 0 && (this.following || this.timeS >= this.run.endS)) {
      this.follow();
      this.command({ action: "step" });
    } else {
      this.seek(this.timeS + steps * this.run.stepS);
    }
  }

  setSpeed(speed) {
    this.speed = speed;
    if (this.steering) this.command({ action: "speed", speed });
  }

  shiftSpeed(places) {
    this.setSpeed(SPEEDS[clamp(SPEEDS.indexOf(this.speed) + places, 0, SPEEDS.length - 1)]);
  }
}
