// Which part of the road is in view. The road's y points up, and the screen's down.

import { clamp } from "./dom.js";

const SCALES = [0.005, 80]; // Pixels per metre.

export class Camera {
  x = 0;
  y = 0;
  scale = 1;
  stretch = 1; // Of y against x.

  constructor(canvas) {
    this.canvas = canvas;
    this.measure();
  }

  measure() {
    ({ clientWidth: this.width, clientHeight: this.height } = this.canvas);
  }

  screenX(x) {
    return (x - this.x) * this.scale + this.width / 2;
  }

  screenY(y) {
    return (this.y - y) * this.scale * this.stretch + this.height / 2;
  }

  roadPoint(left, top) {
    return {
      x: this.x + (left - this.width / 2) / this.scale,
      y: this.y - (top - this.height / 2) / this.scale / this.stretch,
    };
  }

  /** The box in view, grown by a margin in metres. */
  box(margin = 0) {
    const [across, down] = [this.width, this.height].map((size) => size / 2 / this.scale + margin);
    return { west: this.x - across, east: this.x + across, south: this.y - down, north: this.y + down };
  }

  fit({ west, east, south, north }, marginPx) {
    const scale = Math.min((this.width - 2 * marginPx) / (east - west), (this.height - 2 * marginPx) / (north - south));
    Object.assign(this, { x: (west + east) / 2, y: (south + north) / 2, scale: clamp(scale, ...SCALES) });
  }

  pan(right, down) {
    this.x -= right / this.scale;
    this.y += down / this.scale;
  }

  /** Keeps the point under a pixel where it is. */
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const { x, y } = this.roadPoint(left, top);
    this.scale = clamp(this.scale * factor, ...SCALES);
    this.pan(left - this.screenX(x), top - this.screenY(y));
  }

  /** Add a line of [x, y] points to the context's path. */
  trace(context, points) {
    points.forEach(([x, y], at) => context[at ? "lineTo" : "moveTo"](this.screenX(x), this.screenY(y)));
  }
}

export function boxAround(points, margin = 0) {
  const box = { west: Infinity, east: -Infinity, south: Infinity, north: -Infinity };
  for (const [x, y] of points) {
    box.west = Math.min(box.west, x - margin);
    box.east = Math.max(box.east, x + margin);
    box.south = Math.min(box.south, y - margin);
    box.north = Math.max(box.north, y + margin);
  }
  return box;
}

export const overlap = (a, b) => a.west <= b.east && b.west <= a.east && a.south <= b.north && b.south <= a.north;

export const contains = (box, { x, y }) => box.west <= x && x <= box.east && box.south <= y && y <= box.north;
