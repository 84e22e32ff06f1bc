// Two seconds of a run as the server sends them, and the scene at any moment within them.

import { HALTED_STATES, NO_STATE } from "./colours.js";

export const WINDOW_S = 2;
export const EPSILON_S = 1e-7;

// Byte offsets within STATE_ROW of results/journal/records.py.
const ROW = { serial: 0, x: 4, y: 12, heading: 20, speed: 24, lights: 32, size: 33 };

export const windowAt = (timeS) => Math.floor(timeS / WINDOW_S + EPSILON_S);

export class Window {
  constructor(data) {
    this.final = data.final;
    this.known = data.known;
    this.oneIn = data.one_in;
    this.steps = data.states.map(stepOf);
    this.glimpses = data.glimpses.map(stepOf);
    this.bodies = new Map(
      data.bodies.map(([serial, id, type, length, width, human]) => [serial, { id, type, length, width, human }]),
    );
    this.vehicleIds = new Set(data.bodies.map(([, id]) => id));
    this.obstacles = data.obstacles.map(([id, x, y, heading, length, width]) => ({ id, x, y, heading, length, width }));
    this.messages = data.messages.map(([sentUs, sender, type, broadcast, flights]) => ({
      sentS: sentUs / 1e6,
      sender,
      type,
      broadcast,
      flights,
    }));
    const broadcasts = this.messages.filter(({ broadcast }) => broadcast);
    this.audiences = new Map(broadcasts.map(({ sender }) => [sender, new Set()]));
    for (const { sender, flights } of broadcasts) for (const [to] of flights) this.audiences.get(sender).add(to);
    this.histories = { enter: new Map(), process: new Map(), state: new Map(), drawing: new Map() };
    for (const [timeUs, kind, node, detail] of data.events) this.#note(kind, node, timeUs, detail);
    for (const [timeUs, node, overlays] of data.drawings) this.#note("drawing", node, timeUs, overlays.map(overlayOf));
  }

  get lastS() {
    return this.steps.at(-1)?.timeS ?? -Infinity;
  }

  /** A node's latest "enter", "process", "state" or "drawing". */
  latest(kind, node, timeS) {
    return this.histories[kind].get(node)?.findLast((note) => note.timeS <= timeS + EPSILON_S)?.value;
  }

  scene(timeS, masts) {
    const vehicles = this.#vehicles(this.steps, timeS);
    const stations = [...masts].map(([id, mast]) => ({
      id,
      ...mast,
      roadside: true,
      state: this.latest("state", id, timeS) || "running",
    }));
    const roadside = stations.filter((station) => station.x !== undefined);
    const servers = new Map(stations.filter((station) => station.x === undefined).map((node) => [node.id, node]));
    const nodes = new Map([...roadside, ...vehicles].map((node) => [node.id, node]));
    const overlays = [];
    for (const node of this.histories.drawing.keys()) {
      if (!nodes.has(node)) continue;
      const stale = HALTED_STATES.has(nodes.get(node).state);
      for (const overlay of this.latest("drawing", node, timeS) ?? []) {
        if (overlay.fromS <= timeS + EPSILON_S && timeS < overlay.untilS) overlays.push({ ...overlay, node, stale });
      }
    }
    const outside = this.#vehicles(this.glimpses, timeS).filter(({ id }) => !nodes.has(id));
    return { timeS, vehicles, outside, roadside, servers, nodes, overlays, window: this };
  }

  #note(kind, node, timeUs, value) {
    const history = this.histories[kind];
    if (!history.has(node)) history.set(node, []);
    history.get(node).push({ timeS: timeUs / 1e6, value });
  }

  /** Between two steps, poses are blended. */
  #vehicles(steps, timeS) {
    const at = steps.findLastIndex((step) => step.timeS <= timeS + EPSILON_S);
    if (at < 0) return [];
    const [step, next = step] = steps.slice(at, at + 2);
    const share = next.timeS > step.timeS ? (timeS - step.timeS) / (next.timeS - step.timeS) : 0;
    const later = posesOf(next);
    const vehicles = [];
    for (const [serial, from] of posesOf(step)) {
      const body = this.bodies.get(serial);
      if (!body) continue;
      const to = later.get(serial) ?? from;
      const turn = to.heading - from.heading;
      vehicles.push({
        id: body.id,
        type: body.type,
        human: body.human,
        length: body.length,
        width: body.width,
        x: from.x + (to.x - from.x) * share,
        y: from.y + (to.y - from.y) * share,
        heading: from.heading + (turn - 2 * Math.PI * Math.round(turn / (2 * Math.PI))) * share,
        speed: from.speed + (to.speed - from.speed) * share,
        lights: from.lights,
        state: this.latest("state", body.id, timeS) || NO_STATE,
      });
    }
    return vehicles;
  }
}

const stepOf = ([timeUs, rows]) => ({ timeS: timeUs / 1e6, rows });

function overlayOf([layer, shape, points, tone, size, fromS, untilS]) {
  return { layer, shape, points, tone, size, fromS: fromS ?? -Infinity, untilS: untilS ?? Infinity }; // JSON has no infinity.
}

function posesOf(step) {
  if (step.poses) return step.poses;
  const text = atob(step.rows);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const view = new DataView(bytes.buffer);
  step.poses = new Map();
  for (let at = 0; at < bytes.length; at += ROW.size) {
    step.poses.set(view.getInt32(at + ROW.serial, true), {
      x: view.getFloat64(at + ROW.x, true),
      y: view.getFloat64(at + ROW.y, true),
      heading: view.getFloat32(at + ROW.heading, true),
      speed: view.getFloat32(at + ROW.speed, true),
      lights: bytes[at + ROW.lights],
    });
  }
  return step.poses;
}
