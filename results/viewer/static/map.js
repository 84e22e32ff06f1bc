// The map: composes the road and a scene under a camera, and takes the pointer's pans, zooms and clicks.

import { Camera } from "./camera.js";
import { ACCENT, DANGER, KERB, stateColour } from "./colours.js";
import { blank, byId, clamp, roundDown, setText } from "./dom.js";
import { drawMessages } from "./messages.js";
import { Road, strokeLanes } from "./road.js";
import {
  drawBodies,
  drawLabels,
  drawOverlays,
  drawRing,
  drawSupervisors,
  placeOnScreen,
  ringRadius,
} from "./traffic.js";

export const HOLD_POINTS = "hold points";
const ZOOM_STEP = 1.5;
const CLICK_SLOP_PX = 4;
const OVERVIEW_PX = { width: 190, height: 120, least: 36 };

export class RoadView {
  following = false;
  #canvas = byId("traffic");
  #overview = byId("overview");
  #overviewRoad = null;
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
    const { west, east, south, north } = this.road.box;
    const scale = Math.min(OVERVIEW_PX.width / (east - west), OVERVIEW_PX.height / (north - south));
    this.#overview.style.width = `${Math.max((east - west) * scale, OVERVIEW_PX.least) + 16}px`;
    this.#overview.style.height = `${Math.max((north - south) * scale + 16, OVERVIEW_PX.least)}px`;
    this.#overviewRoad = this.#scene = null;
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
    this.#drawRoad(!options.hiddenLayers.has(HOLD_POINTS));
    this.#drawOverview(scene);
    const { context } = blank(this.#canvas);
    if (!scene) return 1;
    const overlays = scene.overlays.filter((overlay) => !options.hiddenLayers.has(overlay.layer));
    drawOverlays(context, camera, overlays, options.selected);
    const oneIn = drawMessages(context, camera, scene, options);
    drawBodies(context, camera, scene, options.crashed);
    drawSupervisors(context, camera, scene.supervisors);
    for (const id of options.crashed)
      if (scene.nodes.has(id)) drawRing(context, camera, scene.nodes.get(id), DANGER, 4);
    drawLabels(context, camera, scene, options.selected);
    return oneIn;
  }

  #drawRoad(showHolds) {
    const { x, y, scale, width, height } = this.camera;
    const key = [x, y, scale, width, height, showHolds, devicePixelRatio].join();
    if (key === this.#drawnRoad) return;
    this.#drawnRoad = key;
    this.road.draw(blank(byId("road")).context, this.camera, showHolds);
    const lengthM = roundDown(120 / scale);
    byId("scale").style.width = `${lengthM * scale}px`;
    setText(byId("scale"), lengthM < 1000 ? `${lengthM} m` : `${lengthM / 1000} km`);
  }

  #drawOverview(scene) {
    const [view, all] = [this.camera.box(), this.road.box];
    this.#overview.hidden =
      view.west <= all.west && view.east >= all.east && view.south <= all.south && view.north >= all.north;
    if (this.#overview.hidden) return;
    const { context, width, height } = blank(this.#overview);
    const small = this.#overviewCamera();
    if (this.#overviewRoad) {
      context.drawImage(this.#overviewRoad, 0, 0, width, height);
    } else {
      strokeLanes(context, small, this.road.lanes, KERB, 0.6);
      this.#overviewRoad = new OffscreenCanvas(this.#overview.width, this.#overview.height);
      this.#overviewRoad.getContext("2d").drawImage(this.#overview, 0, 0);
    }
    for (const { x, y, state } of scene?.vehicles ?? []) {
      context.fillStyle = stateColour(state);
      context.fillRect(small.screenX(x) - 1, small.screenY(y) - 1, 2, 2);
    }
    const [left, right] = [view.west, view.east].map((x) => clamp(small.screenX(x), 3, width - 3));
    const [top, bottom] = [view.north, view.south].map((y) => clamp(small.screenY(y), 3, height - 3));
    context.strokeStyle = ACCENT;
    context.strokeRect(left, top, right - left, bottom - top);
  }

  #overviewCamera() {
    const camera = new Camera(this.#overview);
    camera.fit(this.road.box, 7);
    return camera;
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
    this.#overview.onclick = ({ offsetX, offsetY }) => {
      Object.assign(this.camera, this.#overviewCamera().roadPoint(offsetX, offsetY));
      this.following = false;
      this.onChange();
    };
    byId("zoom-in").onclick = () => this.zoom(1);
    byId("zoom-out").onclick = () => this.zoom(-1);
    byId("fit").onclick = () => this.fit();
  }
}
