// Draws what stands and moves on the road: overlays, obstacles, vehicles and roadside nodes.

import { contains } from "./camera.js";
import { ACCENT, DANGER, DOWN_STATES, GROUND, MUTED, TEXT, TONES, shownState, stateColour } from "./colours.js";
import { RSU } from "./masts.js";

// Lights of world/commands.py.
const BRAKE = 1,
  LEFT = 2,
  RIGHT = 4,
  HAZARD = 8,
  FLASH = 16,
  TURN_LEFT = 32,
  TURN_RIGHT = 64;
const DETAIL_FROM_SCALE = 3;
const SMALLEST_PX = 3.5;
const LONGEST_BODY_M = 30;

export const placeOnScreen = (camera, { x, y }) => [camera.screenX(x), camera.screenY(y)];

export function drawOverlays(context, camera, overlays, selected) {
  context.save();
  context.lineJoin = context.lineCap = "round";
  for (const { shape, points, tone, size, node, stale } of overlays) {
    const sizePx = Math.max(size * camera.scale, shape === "line" ? 1 : 2);
    context.fillStyle = context.strokeStyle = stale ? MUTED : TONES[tone];
    context.globalAlpha = node === selected || shape === "points" ? 0.9 : 0.45;
    context.beginPath();
    if (shape === "line") {
      context.lineWidth = sizePx;
      camera.trace(context, points);
      context.stroke();
      continue;
    }
    const side = sizePx > 4 ? sizePx - 1 : sizePx;
    for (const [x, y] of points) {
      const [left, top] = [camera.screenX(x), camera.screenY(y)];
      if (shape === "tiles") {
        context.fillRect(left - side / 2, top - side / 2, side, side);
      } else {
        context.moveTo(left, top);
        context.arc(left, top, sizePx / 2, 0, 2 * Math.PI);
      }
    }
    context.fill();
  }
  context.restore();
}

export function drawBodies(context, camera, scene, crashed) {
  const view = camera.box(LONGEST_BODY_M / 2);
  const { scale } = camera;
  const blinking = scene.timeS % 0.7 < 0.4;
  const enter = ({ x, y, heading }) => {
    const [cos, sin] = [Math.cos(heading) * devicePixelRatio, Math.sin(heading) * devicePixelRatio];
    context.setTransform(
      cos,
      -sin,
      sin,
      cos,
      camera.screenX(x) * devicePixelRatio,
      camera.screenY(y) * devicePixelRatio,
    );
  };
  context.save();
  for (const obstacle of scene.window.obstacles) {
    enter(obstacle);
    drawObstacle(context, Math.max(obstacle.length * scale, 4), Math.max(obstacle.width * scale, 4));
  }
  const sizeOf = ({ length, width }) => [Math.max(length * scale, SMALLEST_PX), Math.max(width * scale, SMALLEST_PX)];
  // Outside the focus a vehicle has no body, and its place is an estimate.
  Object.assign(context, { strokeStyle: MUTED, lineWidth: 1 });
  for (const vehicle of scene.outside.filter((vehicle) => contains(view, vehicle))) {
    const [length, width] = sizeOf(vehicle);
    enter(vehicle);
    context.strokeRect(-length / 2, -width / 2, length, width);
  }
  context.strokeStyle = TEXT;
  for (const vehicle of scene.vehicles) {
    if (!contains(view, vehicle)) continue;
    const [length, width] = sizeOf(vehicle);
    enter(vehicle);
    context.fillStyle = crashed.has(vehicle.id) ? DANGER : stateColour(shownState(vehicle));
    if (scale < DETAIL_FROM_SCALE) context.fillRect(-length / 2, -width / 2, length, width);
    else drawVehicle(context, vehicle, length, width, blinking);
    if (crashed.has(vehicle.id)) context.strokeRect(-length / 2, -width / 2, length, width);
  }
  context.restore();
  const tooSmallToSee = scale < DETAIL_FROM_SCALE ? [...crashed].filter((id) => scene.nodes.has(id)) : [];
  for (const id of tooSmallToSee) drawRing(context, camera, scene.nodes.get(id), DANGER);
}

function drawObstacle(context, length, width) {
  for (let stripe = 0; stripe < 5; stripe++) {
    context.fillStyle = stripe % 2 ? TEXT : "#ff7a2f";
    context.fillRect(length * (stripe / 5 - 0.5), -width / 2, length / 5, width);
  }
}

function drawVehicle(context, { lights, state }, length, width, blinking) {
  const [front, side, lamp] = [length / 2, width / 2, width * 0.3];
  context.beginPath();
  context.roundRect(-front, -side, length, width, [width * 0.16, width * 0.34, width * 0.34, width * 0.16]);
  context.fill();
  context.fillStyle = "#10141aa8";
  context.fillRect(front - Math.min(width * 0.95, length * 0.4), -side * 0.76, width * 0.34, width * 0.76);
  if (lights & BRAKE) {
    context.fillStyle = "#ff2d3d";
    context.fillRect(-front, -side, lamp * 0.8, width);
  }
  if (lights & FLASH) {
    context.fillStyle = "#ffffff";
    context.fillRect(front, -side, lamp, width);
  }
  context.fillStyle = "#ffa200";
  for (const [indicator, top] of [
    [LEFT | TURN_LEFT, -side - lamp / 2],
    [RIGHT | TURN_RIGHT, side - lamp / 2],
  ]) {
    if (!blinking || !(lights & (indicator | HAZARD))) continue;
    for (const left of [-front, front - lamp]) context.fillRect(left, top, lamp, lamp);
  }
  if (DOWN_STATES.has(state)) drawCross(context, 0, 0, side * 0.7, TEXT);
}

export function drawCross(context, left, top, reach, colour) {
  Object.assign(context, { strokeStyle: colour, lineWidth: 1.8 });
  context.beginPath();
  for (const sign of [1, -1]) {
    context.moveTo(left - reach, top - sign * reach);
    context.lineTo(left + reach, top + sign * reach);
  }
  context.stroke();
}

export function drawRoadside(context, camera, stations) {
  const radius = Math.min(3 + 2 * camera.scale, 12);
  for (const station of stations) {
    const [left, top] = placeOnScreen(camera, station);
    const down = DOWN_STATES.has(station.state);
    Object.assign(context, { fillStyle: GROUND, strokeStyle: down ? DANGER : ACCENT, lineWidth: 1.5 });
    context.beginPath();
    context.roundRect(left - radius, top - radius, 2 * radius, 2 * radius, station.role === RSU ? radius / 5 : radius);
    context.fill();
    context.stroke();
    if (down) {
      drawCross(context, left, top, radius * 0.4, DANGER);
      continue;
    }
    context.fillStyle = ACCENT;
    circle(context, left, top, radius * 0.22);
    context.fill();
    for (const facing of radius > 8 ? [0, Math.PI] : []) {
      context.beginPath();
      context.arc(left, top, radius * 0.56, facing - 0.8, facing + 0.8);
      context.stroke();
    }
  }
}

export const ringRadius = (camera, node) => (node.roadside ? 16 : node.length * camera.scale * 0.58 + 5);

export function drawRing(context, camera, node, colour) {
  Object.assign(context, { strokeStyle: colour, lineWidth: 1.5 });
  circle(context, ...placeOnScreen(camera, node), ringRadius(camera, node));
  context.stroke();
}

export function circle(context, left, top, radius) {
  context.beginPath();
  context.arc(left, top, radius, 0, 2 * Math.PI);
}
