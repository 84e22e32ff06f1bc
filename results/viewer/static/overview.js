// A small map of the whole road with every vehicle on it, and a frame around what is in view.

import { Camera } from "./camera.js";
import { ACCENT, shownState, stateColour } from "./colours.js";
import { blank, byId, clamp } from "./dom.js";
import { strokeLanes } from "./road.js";

const INSET_PX = { width: 190, height: 120, least: 36 };
const STRIP_FROM_ASPECT = 15; // A road this much longer than wide gets a strip across the map, with its width stretched.
const STRIP_PX = 84;
const MARGIN_PX = 8;

export class Overview {
  #canvas = byId("overview");
  #picture = null; // Of the road alone.

  constructor(road, onPick) {
    const [across, down] = [road.box.east - road.box.west, road.box.north - road.box.south];
    const scale = Math.min(INSET_PX.width / across, INSET_PX.height / down);
    const [width, height] = [across, down].map((size) => `${Math.max(size * scale, INSET_PX.least) + 2 * MARGIN_PX}px`);
    Object.assign(this, { road, strip: across > STRIP_FROM_ASPECT * down });
    Object.assign(
      this.#canvas.style,
      this.strip ? { width: "calc(100% - 24px)", height: `${STRIP_PX}px` } : { width, height },
    );
    this.#canvas.onclick = ({ offsetX, offsetY }) => onPick(this.#camera().roadPoint(offsetX, offsetY));
  }

  draw(view, vehicles) {
    const all = this.road.box;
    const allInView =
      view.west <= all.west && view.east >= all.east && view.south <= all.south && view.north >= all.north;
    this.#canvas.hidden = allInView && !this.strip;
    if (this.#canvas.hidden) return;
    const { context, width, height } = blank(this.#canvas);
    if (!width) return;
    const camera = this.#camera();
    if (this.#picture?.width === this.#canvas.width) {
      context.drawImage(this.#picture, 0, 0, width, height);
    } else {
      strokeLanes(context, camera, this.road.lanes, "#465061", this.strip ? -1 : 0.6);
      this.#picture = new OffscreenCanvas(this.#canvas.width, this.#canvas.height);
      this.#picture.getContext("2d").drawImage(this.#canvas, 0, 0);
    }
    const side = this.strip ? 5 : 2;
    for (const vehicle of vehicles) {
      context.fillStyle = stateColour(shownState(vehicle));
      context.fillRect(camera.screenX(vehicle.x) - side / 2, camera.screenY(vehicle.y) - side / 2, side, side);
    }
    const [left, right] = [view.west, view.east].map((x) => clamp(camera.screenX(x), 3, width - 3));
    const [top, bottom] = [view.north, view.south].map((y) => clamp(camera.screenY(y), 3, height - 3));
    context.strokeStyle = ACCENT;
    context.strokeRect(left, top, right - left, bottom - top);
  }

  #camera() {
    const { box } = this.road;
    const camera = new Camera(this.#canvas);
    camera.fit(box, MARGIN_PX);
    if (this.strip) camera.stretch = camera.height / (box.north - box.south) / camera.scale;
    return camera;
  }
}
