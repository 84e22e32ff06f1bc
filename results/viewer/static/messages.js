// Draws messages on their way. A delivered one is a dot that reaches its receiver; a lost one ends short in a red cross.
// A broadcast is a ring around its sender. It has arcs too only where they are few, since they would bury the traffic.

import { DANGER, typeColour } from "./colours.js";
import { circle, drawCross, placeOnScreen } from "./traffic.js";
import { EPSILON_S } from "./window.js";

const VISIBLE_WALL_S = 0.4; // 20 ms cannot be seen, so a flight is stretched to this much of the viewer's time...
const LONGEST_STRETCH_S = 0.5; // ...but to no more of the run's,
const LONGEST_FLIGHT_S = 1; // and a window reaches back this far.
const LOST_AT = 0.55;
const BEND = 0.15; // Of the distance.
const MOST_BEND_PX = 110;
const MOST_DRAWN = 60;
const UNCROWDED = 20;
const MOST_BROADCAST_LINKS = 40; // Pairs of sender and receiver in view, beyond which broadcasts are only rings.
const RING_PX = 7;

export const LOST = Symbol("lost");

export function drawMessages(context, camera, scene, { speed, hiddenTypes, selected }) {
  const shortestS = Math.min(VISIBLE_WALL_S * speed, LONGEST_STRETCH_S);
  const { flights, rings } = flightsOf(camera, scene, shortestS, hiddenTypes, selected);
  const isOwn = (flight) => flight.sender === selected || flight.receiver === selected;
  const [ownOneIn, oneIn] = [true, false].map(
    (own) => Math.ceil(flights.filter((flight) => isOwn(flight) === own).length / MOST_DRAWN) || 1,
  );
  const crowdedAlpha = Math.max(Math.min(Math.sqrt(UNCROWDED / (flights.length / oneIn)), 1), 0.55);
  const size = Math.min(1.2 + camera.scale * 0.3, 3.5);
  context.save();
  for (const ring of rings) drawRing(context, camera, ring);
  for (const flight of flights) {
    const own = isOwn(flight);
    if (flight.number % (own ? ownOneIn : oneIn)) continue;
    const alpha = own ? 1 : crowdedAlpha * (scene.nodes.has(selected) ? 0.6 : 1);
    (flight.lost ? drawLost : drawDelivered)(context, flight, size, alpha);
  }
  context.restore();
  return Math.max(oneIn, ownOneIn) * scene.window.oneIn;
}

function flightsOf(camera, { timeS, nodes, window }, shortestS, hiddenTypes, selected) {
  const [flights, rings] = [[], []];
  const inView = ([left, top]) => left >= 0 && top >= 0 && left <= camera.width && top <= camera.height;
  const seen = new Set([...nodes.values()].filter((node) => inView(placeOnScreen(camera, node))).map(({ id }) => id));
  let links = 0;
  for (const id of seen) {
    if (links > MOST_BROADCAST_LINKS) break;
    links += [...(window.audiences.get(id) ?? [])].filter((to) => seen.has(to)).length;
  }
  const crowded = links > MOST_BROADCAST_LINKS;
  let number = 0; // Stays with a flight from frame to frame, so that a thinned crowd does not flicker.
  const broadcasts = new Set(); // A beacon repeats faster than it is drawn to fly, so one stands for its repeats.
  for (const { sentS, sender, type, broadcast, flights: receptions } of window.messages) {
    if (sentS > timeS) break;
    number += receptions.length;
    if (timeS - sentS > LONGEST_FLIGHT_S || hiddenTypes.has(type) || !nodes.has(sender)) continue;
    if (broadcast) {
      const key = `${Math.floor(sentS / shortestS + EPSILON_S)} ${type} ${sender}`;
      if (broadcasts.has(key)) continue;
      broadcasts.add(key);
    }
    const from = placeOnScreen(camera, nodes.get(sender));
    if (broadcast && timeS - sentS <= shortestS && seen.has(sender)) {
      const near = hiddenTypes.has(LOST) ? [] : receptions.filter(([, , far]) => !far);
      const lostShare = near.filter(([, latencyUs]) => latencyUs === null).length / (near.length || 1);
      rings.push({ node: nodes.get(sender), type, share: (timeS - sentS) / shortestS, lostShare });
    }
    receptions.forEach(([receiver, latencyUs, far], at) => {
      const plain = !crowded && seen.has(sender) && seen.has(receiver) && !(far && latencyUs === null);
      if (broadcast && !plain && sender !== selected && receiver !== selected) return;
      const lost = latencyUs === null;
      const share = (timeS - sentS) / Math.min(Math.max(latencyUs / 1e6, shortestS), LONGEST_FLIGHT_S);
      if (share > 1 || !nodes.has(receiver) || (lost && hiddenTypes.has(LOST))) return;
      const to = placeOnScreen(camera, nodes.get(receiver));
      if (inView(from) || inView(to))
        flights.push({ number: number - at, sender, receiver, type, from, to, share, lost });
    });
  }
  return { flights, rings };
}

/** As much of it is red as the share of nearby receivers that missed the broadcast. */
function drawRing(context, camera, { node, type, share, lostShare }) {
  const fromPx = node.roadside ? 10 : Math.max((node.length * camera.scale) / 2, 2);
  const radius = fromPx + share * Math.min(RING_PX + 2 * camera.scale, 3 * RING_PX);
  Object.assign(context, { globalAlpha: 0.8 * (1 - share), lineWidth: 1.2 });
  for (const [colour, from, until] of [
    [DANGER, 0, lostShare],
    [typeColour(type), lostShare, 1],
  ]) {
    context.strokeStyle = colour;
    context.beginPath();
    context.arc(...placeOnScreen(camera, node), radius, 2 * Math.PI * from, 2 * Math.PI * until);
    context.stroke();
  }
}

/** Flights bend to their left, which parts a request from its reply and lifts both off a straight road. */
function pointOn({ from, to }, share) {
  const [right, down] = [to[0] - from[0], to[1] - from[1]];
  const bend = 4 * share * (1 - share) * Math.min(BEND, MOST_BEND_PX / Math.hypot(right, down));
  return [from[0] + right * share + down * bend, from[1] + down * share - right * bend];
}

function strokeArc(context, flight, fromShare, toShare) {
  const [start, middle, end] = [fromShare, (fromShare + toShare) / 2, toShare].map((share) => pointOn(flight, share));
  context.beginPath();
  context.moveTo(...start);
  context.quadraticCurveTo(...[0, 1].map((axis) => 2 * middle[axis] - (start[axis] + end[axis]) / 2), ...end);
  context.stroke();
}

function drawDelivered(context, flight, size, alpha) {
  context.strokeStyle = context.fillStyle = typeColour(flight.type);
  Object.assign(context, { globalAlpha: alpha * 0.45, lineWidth: 1.2 });
  strokeArc(context, flight, 0, flight.share);
  context.globalAlpha = alpha;
  circle(context, ...pointOn(flight, flight.share), size);
  context.fill();
}

function drawLost(context, flight, size, alpha) {
  const share = Math.min(flight.share, LOST_AT);
  Object.assign(context, { strokeStyle: DANGER, globalAlpha: alpha * 0.8, lineWidth: 1.2 });
  context.setLineDash([4, 4]);
  strokeArc(context, flight, 0, share);
  context.setLineDash([]);
  context.globalAlpha = alpha;
  drawCross(context, ...pointOn(flight, share), size * 1.4, DANGER);
}
