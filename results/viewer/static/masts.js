// Where supervisors are drawn. Each really stands in the middle of its junction, where it would hide the traffic.

import { boxAround, overlap } from "./camera.js";
import { clamp } from "./dom.js";

const DISTANCES_M = [17, 24, 32];
const BEARINGS = [1, 3, 7, 5, 2, 0, 6, 4].map((eighths) => (eighths * Math.PI) / 4);
const CLEAR_M = 4;

/** By node id, the nearest place that is off the road. */
export function placeMasts({ supervisors, lanes }) {
  const shapes = lanes.map(([, width, , points]) => ({ width, points, box: boxAround(points) }));
  const placed = Object.entries(supervisors).map(([id, [x, y]]) => {
    const around = boxAround([[x, y]], DISTANCES_M.at(-1) + 2 * CLEAR_M);
    const near = shapes.filter(({ box }) => overlap(box, around));
    const places = DISTANCES_M.flatMap((m) => BEARINGS.map((rad) => [x + m * Math.cos(rad), y + m * Math.sin(rad)]));
    return [id, places.find((place) => near.every((lane) => isClear(place, lane))) ?? places[0]];
  });
  return new Map(placed);
}

function isClear([x, y], { width, points }) {
  return points.slice(1).every(([toX, toY], at) => {
    const [fromX, fromY] = points[at];
    const [east, north] = [toX - fromX, toY - fromY];
    const share = clamp(((x - fromX) * east + (y - fromY) * north) / (east ** 2 + north ** 2 || 1), 0, 1);
    return Math.hypot(fromX + east * share - x, fromY + north * share - y) > width / 2 + CLEAR_M;
  });
}
