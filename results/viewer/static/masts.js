// Where roadside nodes are drawn. A supervisor really stands in the middle of its junction, over the traffic.

import { boxAround, overlap } from "./camera.js";
import { clamp } from "./dom.js";

export const RSU = "roadside unit";
const DISTANCES_M = [17, 24, 32];
const BEARINGS = [1, 3, 7, 5, 2, 0, 6, 4].map((eighths) => (eighths * Math.PI) / 4);
const CLEAR_M = 4;

/** By node id. A supervisor gets the nearest place off the road, an RSU has its own, and a server has none. */
export function placeMasts({ supervisors, rsus, lanes }) {
  const shapes = lanes.map(([, width, , points]) => ({ width, points, box: boxAround(points) }));
  const placed = Object.entries(supervisors).map(([id, [x, y]]) => {
    const around = boxAround([[x, y]], DISTANCES_M.at(-1) + 2 * CLEAR_M);
    const near = shapes.filter(({ box }) => overlap(box, around));
    const places = DISTANCES_M.flatMap((m) => BEARINGS.map((rad) => [x + m * Math.cos(rad), y + m * Math.sin(rad)]));
    const [east, north] = places.find((place) => near.every((lane) => isClear(place, lane))) ?? places[0];
    return [id, { x: east, y: north, role: "supervisor" }];
  });
  const siteOf = (place) => (place ? { x: place[0], y: place[1], role: RSU } : { role: "server" });
  const units = Object.entries(rsus).map(([id, place]) => [id, siteOf(place)]);
  return new Map([...placed, ...units]);
}

function isClear([x, y], { width, points }) {
  return points.slice(1).every(([toX, toY], at) => {
    const [fromX, fromY] = points[at];
    const [east, north] = [toX - fromX, toY - fromY];
    const share = clamp(((x - fromX) * east + (y - fromY) * north) / (east ** 2 + north ** 2 || 1), 0, 1);
    return Math.hypot(fromX + east * share - x, fromY + north * share - y) > width / 2 + CLEAR_M;
  });
}
