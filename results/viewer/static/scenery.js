// What lies around the lanes: buildings, the paved areas of junctions, and the border of the focus.

import { boxAround, overlap } from "./camera.js";
import { ACCENT } from "./colours.js";
import { circle } from "./traffic.js";

/** Each is an outline followed by its holes. */
export const areasOf = (polygons = []) => polygons.map((rings) => ({ rings, box: boxAround(rings[0]) }));

export function drawAreas(context, camera, areas, { fill, stroke, widthPx }) {
  const view = camera.box(1);
  Object.assign(context, { fillStyle: fill, strokeStyle: stroke, lineWidth: widthPx });
  for (const { rings, box } of areas) {
    if (!overlap(box, view)) continue;
    context.beginPath();
    for (const ring of rings) {
      camera.trace(context, ring);
      context.closePath();
    }
    context.fill("evenodd");
    context.stroke();
  }
}

/** The outline of all its discs together. Call it on a blank canvas, since it rubs out what is inside them. */
export function drawFocus(context, camera, focus, scene) {
  const followed = (scene?.vehicles ?? []).filter(({ id }) => focus.vehicles.includes(id));
  const centres = [...focus.centres_m, ...followed.map(({ x, y }) => [x, y])];
  const eachDisc = (radiusPx, paint) => {
    for (const [x, y] of centres) {
      circle(context, camera.screenX(x), camera.screenY(y), Math.max(radiusPx, 0));
      paint();
    }
  };
  context.save();
  Object.assign(context, { strokeStyle: ACCENT, lineWidth: 1.5 });
  context.setLineDash([7, 5]);
  eachDisc(focus.radius_m * camera.scale, () => context.stroke());
  context.globalCompositeOperation = "destination-out";
  eachDisc(focus.radius_m * camera.scale - 1, () => context.fill());
  context.restore();
}
