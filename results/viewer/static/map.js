// The map: composes the road and a scene under a camera, and takes the pointer's pans, zooms and clicks.

import { Camera } from "./camera.js";
import { blank, byId, clamp, roundDown, setText } from "./dom.js";
import { drawLabels } from "./labels.js";
import { drawMessages } from "./messages.js";
import { Overview } from "./overview.js";
import { Road } from "./road.js";
import { drawFocus } from "./scenery.js";
import { drawBodies, drawOverlays, drawRoadside, placeOnScreen, ringRadius } from "./traffic.js";

export const HOLD_POINTS = "hold points";
export const BUILDINGS = "buildings";
export const FOCUS = "focus";
const ZOOM_STEP = 1.5;
const CLICK_SLOP_PX = 4;

export class RoadView {
  following = false;
  #canvas = byId("traffic");
  #overview = null;
  #drawnRoad = ""; // The road is drawn again only when this changes.
  #opened = false;
  #scene = null;

  constructor({ onChange, onPick }) {
    Object.assign(this, { onChange, onPick, camera: new Camera(this.#canvas) });
    new ResizeObserver(onChange).observe(this.#canvas);
    this.#listen();
  }

  /** Show another road. With `whole`, all of it and not only where the action is. */
  show(header, whole = false) {
    this.road = new Road(header);
    this.#overview = new Overview(this.road, (point) => {
      Object.assign(this.camera, point);
      this.following = false;
      this.onChange();
    });
    this.#scene = null;
    this.#drawnRoad = "";
    this.#opened = whole;
    this.fit();
  }

  fit() {
    this.following = false;
    this.camera.measure();
    if (this.road) this.camera.fit(this.road.box, 30);
    this.onChange();
  }

  zoom(steps, ...around) {
    this.camera.zoom(ZOOM_STEP ** steps, ...(this.following ? [] : around));
    this.onChange();
  }

  /** Without a scene, the road alone. Returns n where one in n messages was drawn. */
  draw(scene, options) {
    const { camera } = this;
    camera.measure();
    if (scene && !this.#opened) camera.fit(this.road.opening(scene.window.obstacles), 30);
    this.#opened ||= Boolean(scene);
    this.#scene = scene;
    const followed = this.following && scene?.nodes.get(options.selected);
    if (followed) Object.assign(camera, { x: followed.x, y: followed.y });
    this.#drawRoad({ holds: !options.hiddenLayers.has(HOLD_POINTS), buildings: !options.hiddenLayers.has(BUILDINGS) });
    this.#overview.draw(camera.box(), scene?.vehicles ?? []);
    const { context } = blank(this.#canvas);
    if (this.road.focus && !options.hiddenLayers.has(FOCUS)) drawFocus(context, camera, this.road.focus, scene);
    if (!scene) return 1;
    const overlays = scene.overlays.filter((overlay) => !options.hiddenLayers.has(overlay.layer));
    drawOverlays(context, camera, overlays, options.selected);
    const oneIn = drawMessages(context, camera, scene, options);
    drawBodies(context, camera, scene, options.crashed);
    drawRoadside(context, camera, scene.roadside);
    drawLabels(context, camera, scene, options.selected);
    return oneIn;
  }

  #drawRoad(shown) {
    const { x, y, scale, width, height } = this.camera;
    const key = [x, y, scale, width, height, shown.holds, shown.buildings, devicePixelRatio].join();
    if (key === this.#drawnRoad) return;
    this.#drawnRoad = key;
    this.road.draw(blank(byId("road")).context, this.camera, shown);
    const lengthM = roundDown(120 / scale);
    byId("scale").style.width = `${lengthM * scale}px`;
    setText(byId("scale"), lengthM < 1000 ? `${lengthM} m` : `${lengthM / 1000} km`);
  }

  #nodeAt({ offsetX, offsetY }) {
    let [nearest, nearestPx] = [null, Infinity];
    for (const node of this.#scene?.nodes.values() ?? []) {
      const [left, top] = placeOnScreen(this.camera, node);
      const distancePx = Math.hypot(left - offsetX, top - offsetY);
      if (distancePx < Math.min(nearestPx, ringRadius(this.camera, node) + 4))
        [nearest, nearestPx] = [node.id, distancePx];
    }
    return nearest;
  }

  #listen() {
    const canvas = this.#canvas;
    let drag = null;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      // Picked now, since a vehicle will have driven on by the time that the button is released.
      drag = { left: event.offsetX, top: event.offsetY, moved: false, node: this.#nodeAt(event) };
    };
    canvas.onpointermove = (event) => {
      canvas.style.cursor = !drag && this.#nodeAt(event) ? "pointer" : "";
      if (!drag) return;
      const [right, down] = [event.offsetX - drag.left, event.offsetY - drag.top];
      if (!drag.moved && Math.hypot(right, down) < CLICK_SLOP_PX) return;
      drag = { left: event.offsetX, top: event.offsetY, moved: true };
      this.following = false;
      this.camera.pan(right, down);
      this.onChange();
    };
    canvas.onpointerup = () => {
      if (drag && !drag.moved) this.onPick(drag.node);
      drag = null;
    };
    canvas.onpointercancel = () => (drag = null);
    canvas.addEventListener(
      "wheel",
      (event) => {
        event.preventDefault();
        this.zoom(clamp(-event.deltaY / (event.deltaMode ? 6 : 200), -1, 1), event.offsetX, event.offsetY);
      },
      { passive: false },
    );
    byId("zoom-in").onclick = () => this.zoom(1);
    byId("zoom-out").onclick = () => this.zoom(-1);
    byId("fit").onclick = () => this.fit();
  }
}
