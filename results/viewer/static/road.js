// The road to scale: its surface, kerbs, lane lines, arrows and hold lines.

import { boxAround, overlap } from "./camera.js";
import { ASPHALT, KERB } from "./colours.js";
import { areasOf, drawAreas } from "./scenery.js";

const MARKING = "#8b96a7";
const ARROW = "#4d5869";
const HOLD_LINE = "#e7ecf3";
const BARRIER = "#ff7a2f";
const BUILDING = { fill: "#26231f", stroke: "#4a4338", widthPx: 1 };
const MARKINGS_FROM_SCALE = 1.2;
const ARROW_EVERY_M = 45;
const SHOULDER_M = 0.15;
const OVERLAP_M = 0.2; // Lanes that only touched would show a seam.
const DASH_M = [3, 6];

export class Road {
  constructor(header) {
    this.junctions = Object.values(header.junctions);
    this.surfaces = areasOf(header.surfaces);
    this.buildings = areasOf(header.buildings);
    this.focus = header.focus;
    const all = header.lanes.map(laneOf);
    this.lanes = all.filter((lane) => lane.points.length > 1 && !lane.overtaking);
    this.deadEnds = deadEnds(all);
    this.box = boxAround(
      this.lanes.flatMap((lane) => lane.points),
      5,
    );
  }

  /** Where to look first: the focus; the one junction; a highway's bottleneck or start; else all. */
  opening(obstacles = []) {
    if (this.focus?.centres_m.length) return boxAround(this.focus.centres_m, 1.4 * this.focus.radius_m);
    if (this.junctions.length === 1) return boxAround(this.junctions, 42);
    const isStraight = this.box.north - this.box.south < 50;
    if (this.junctions.length || !isStraight) return this.box;
    const spot = obstacles.map(({ x, y }) => [x, y])[0] ?? this.deadEnds[0]?.points.at(-1);
    return spot
      ? boxAround([[spot[0] - 130, spot[1]], spot], 25)
      : { ...this.box, east: Math.min(this.box.east, this.box.west + 300) };
  }

  draw(context, camera, shown) {
    const view = camera.box();
    const lanes = this.lanes.filter((lane) => overlap(lane.box, view));
    const outside = lanes.filter((lane) => !lane.inJunction);
    const { scale } = camera;
    context.lineJoin = "round";
    const pave = (colour, widthPx) => {
      strokeLanes(context, camera, lanes, colour, widthPx);
      drawAreas(context, camera, this.surfaces, { fill: colour, stroke: colour, widthPx });
    };
    if (shown.buildings) drawAreas(context, camera, this.buildings, BUILDING);
    if (scale < MARKINGS_FROM_SCALE) return pave("#3d4654", 0.8);
    // Every lane is laid a little too wide in the kerb's colour, so that only the road's outline is left showing.
    pave(KERB, 2.5 + 2 * SHOULDER_M * scale);
    pave(ASPHALT, 0.5 + 2 * SHOULDER_M * scale);

    const stroke = (colour, widthPx, lines, dashes = []) => {
      Object.assign(context, { strokeStyle: colour, lineWidth: widthPx });
      context.setLineDash(dashes.map((lengthM) => lengthM * scale));
      context.beginPath();
      for (const line of lines) camera.trace(context, line);
      context.stroke();
    };
    const linePx = Math.max(0.12 * scale, 0.7);
    const leftEdges = (dashed) =>
      outside.filter((lane) => (lane.left !== null) === dashed).map((lane) => lane.leftEdge);
    const arrows = outside.flatMap((lane) => lane.arrows);
    const barriers = this.deadEnds.map((lane) => lane.endLine);
    const holdLines = shown.holds ? lanes.flatMap((lane) => lane.holdLine) : [];
    stroke(KERB, linePx, leftEdges(false));
    stroke(MARKING, linePx, leftEdges(true), DASH_M);
    stroke(ARROW, 0.25 * scale, arrows);
    stroke(HOLD_LINE, Math.max(0.35 * scale, 1), holdLines);
    stroke(HOLD_LINE, 0.8 * scale, barriers);
    stroke(BARRIER, 0.8 * scale, barriers, [0.65, 0.65]);
  }
}

/** The lanes that stop while the one beside them goes on. */
function deadEnds(lanes) {
  const key = (point) => point.map((metres) => Math.round(metres * 10)).join();
  const starts = new Set(lanes.map((lane) => key(lane.points[0])));
  const goesOn = (lane) => starts.has(key(lane.points.at(-1)));
  const pairs = lanes.filter((lane) => lane.left !== null).map((lane) => [lane, lanes[lane.left]]);
  const uneven = pairs.filter((pair) => goesOn(pair[0]) !== goesOn(pair[1]));
  return uneven.flat().filter((lane) => !goesOn(lane) && lane.endLine && !lane.overtaking);
}

function laneOf([, width, inJunction, given, left, overtaking, holdM]) {
  const points = given.filter(([x, y], at) => !at || x !== given[at - 1][0] || y !== given[at - 1][1]);
  const lane = { width, inJunction, overtaking, points, left, arrows: [], holdLine: [] };
  if (points.length < 2) return lane;
  const stations = [0];
  points
    .slice(1)
    .forEach(([x, y], at) => stations.push(stations[at] + Math.hypot(x - points[at][0], y - points[at][1])));

  /** A point given by metres along the lane, and then by metres ahead and to the left. */
  const placed = (stationM, aheadM, leftM) => {
    const at = Math.max(
      Math.min(
        stations.findLastIndex((start) => start <= stationM),
        points.length - 2,
      ),
      0,
    );
    const [cos, sin] = direction(points[at], points[at + 1]);
    const along = stationM - stations[at] + aheadM;
    return [points[at][0] + cos * along - sin * leftM, points[at][1] + sin * along + cos * leftM];
  };
  const across = (stationM) => [placed(stationM, 0, width * 0.46), placed(stationM, 0, -width * 0.46)];
  lane.box = boxAround(points, width);
  lane.surface = [placed(-OVERLAP_M, 0, 0), ...points.slice(1, -1), placed(stations.at(-1) + OVERLAP_M, 0, 0)];
  lane.endLine = across(stations.at(-1) + 0.4);
  lane.leftEdge = points.map(([x, y], at) => {
    const [cos, sin] = direction(points[at - 1] ?? points[at], points[at + 1] ?? points[at]);
    const asideM = width / 2 + (left === null ? SHOULDER_M : 0);
    return [x - sin * asideM, y + cos * asideM];
  });
  for (let atM = stations.at(-1) - ARROW_EVERY_M / 2; atM > 5; atM -= ARROW_EVERY_M) {
    lane.arrows.push([placed(atM, -0.8, 0.7), placed(atM, 0, 0), placed(atM, -0.8, -0.7)]);
  }
  if (holdM !== null) lane.holdLine.push(across(holdM));
  return lane;
}

function direction([fromX, fromY], [toX, toY]) {
  const length = Math.hypot(toX - fromX, toY - fromY) || 1;
  return [(toX - fromX) / length, (toY - fromY) / length];
}

export function strokeLanes(context, camera, lanes, colour, extraPx) {
  context.strokeStyle = colour;
  for (const lane of lanes) {
    context.lineWidth = lane.width * camera.scale * camera.stretch + extraPx;
    context.beginPath();
    camera.trace(context, lane.surface);
    context.stroke();
  }
}
