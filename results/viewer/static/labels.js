// The names of the nodes in view. A name is left out where it would cover a vehicle or another name.

import { contains, overlap } from "./camera.js";
import { MUTED, TEXT } from "./colours.js";
import { FONT } from "./dom.js";
import { drawRing, placeOnScreen, ringRadius } from "./traffic.js";

const LABELS_FROM_SCALE = 4.5;
const MOST_LABELS = 60;
const HALF_HEIGHT_PX = 7;

export function drawLabels(context, camera, scene, selected) {
  const view = camera.box();
  const inView =
    camera.scale < LABELS_FROM_SCALE ? [] : [...scene.nodes.values()].filter((node) => contains(view, node));
  const chosen = scene.nodes.get(selected);
  const named = new Set([...(chosen ? [chosen] : []), ...(inView.length > MOST_LABELS ? [] : inView)]);
  const taken = inView.length > MOST_LABELS ? [] : inView.flatMap((node) => footprint(camera, node));
  Object.assign(context, { font: `11px ${FONT}`, textBaseline: "middle", lineJoin: "round", lineWidth: 3 });
  for (const node of named) {
    const places = placesFor(camera, node, node === chosen, context.measureText(node.id).width / 2);
    const box = places.find((place) => !taken.some((other) => overlap(place, other))) ?? (node === chosen && places[0]);
    if (!box) continue;
    taken.push(box);
    Object.assign(context, { fillStyle: node === chosen ? TEXT : MUTED, strokeStyle: "#10141a99" });
    context.strokeText(node.id, box.west, box.south + HALF_HEIGHT_PX);
    context.fillText(node.id, box.west, box.south + HALF_HEIGHT_PX);
  }
  if (chosen) drawRing(context, camera, chosen, TEXT);
}

/** Boxes on the screen: first on the driver's right, which is mostly off the road and clear of a queue. */
function placesFor(camera, node, ringed, halfWidth) {
  const [left, top] = placeOnScreen(camera, node);
  const [right, down] = node.roadside ? [1, 0] : [Math.sin(node.heading), Math.cos(node.heading)];
  const gap = ringed || node.roadside ? ringRadius(camera, node) : node.width * camera.scale * 0.75;
  const away = gap + 3 + Math.abs(right) * halfWidth + Math.abs(down) * HALF_HEIGHT_PX;
  return [away, -away].map((px) => boxAt(left + right * px, top + down * px, halfWidth, HALF_HEIGHT_PX));
}

/** Squares along a body, which follow a slanting one more closely than one box would. */
function footprint(camera, node) {
  const [left, top] = placeOnScreen(camera, node);
  if (node.roadside) return [boxAt(left, top, 12, 12)];
  const [count, half] = [Math.ceil(node.length / node.width), (node.width * camera.scale) / 2];
  return Array.from({ length: count }, (_, at) => {
    const alongPx = ((at + 0.5) / count - 0.5) * node.length * camera.scale;
    return boxAt(left + alongPx * Math.cos(node.heading), top - alongPx * Math.sin(node.heading), half, half);
  });
}

const boxAt = (left, top, across, down) => ({
  west: left - across,
  east: left + across,
  south: top - down,
  north: top + down,
});
