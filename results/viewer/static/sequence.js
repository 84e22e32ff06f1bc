// A sequence diagram of one node's latest messages. Repeats, which differ at most in their times and positions,
// are folded into one arrow.

import { DANGER, typeColour } from "./colours.js";
import { byId, clock, fill, setText, svg } from "./dom.js";
import { LOST } from "./messages.js";
import { EPSILON_S } from "./window.js";

const ROW_PX = 23;
const HEAD_PX = 18;
const TIMES_PX = 50;
const MOST_PEERS = 4;
const FOLDED_WITHIN_ROWS = 6;
const EVERYONE = "(all)";
const OTHERS = "(others)";

export function showSequence(node, messages, timeS, hiddenTypes) {
  const holder = byId("sequence");
  const { clientWidth: width, clientHeight: height } = holder;
  const rows = fitted(rowsOf(node, messages, timeS, hiddenTypes), Math.floor((height - HEAD_PX) / ROW_PX));
  fill(holder, [node, rows, width, height], () => [diagram(node, rows, width, height)]);
  holder.onpointerleave = () => setText(byId("payload"), "");
}

/** The latest rows. Up to half of the room is kept for lost messages, which later ones would push out of sight. */
function fitted(rows, most) {
  const kept = new Set(rows.filter((row) => row.fate).slice(-Math.ceil(most / 2)));
  for (const row of rows.toReversed()) if (kept.size < most) kept.add(row);
  return rows.filter((row) => kept.has(row));
}

function rowsOf(node, messages, timeS, hiddenTypes) {
  const rows = [];
  for (const { sent_us: sentUs, sender, type, body, gist, receivers, fates } of messages) {
    if (sentUs / 1e6 > timeS + EPSILON_S) break;
    const outgoing = sender === node;
    const toAll = outgoing && (receivers !== 1 || !fates.length);
    const fate = toAll || fates[0][1] === "delivered" ? "" : fates[0][1];
    if (hiddenTypes.has(type) || (fate && hiddenTypes.has(LOST))) continue;
    const peer = toAll ? EVERYONE : outgoing ? fates[0][0] : sender;
    const key = JSON.stringify([outgoing, peer, type, gist, fate]);
    let row = rows.slice(-FOLDED_WITHIN_ROWS).find((earlier) => earlier.key === key);
    if (!row) rows.push((row = { key, timeS: sentUs / 1e6, outgoing, peer, type, body, fate, times: 0, lost: 0 }));
    row.times++;
    if (toAll) row.lost += fates.filter(([, end]) => end !== "delivered").length;
  }
  return rows;
}

function diagram(node, rows, width, height) {
  if (!rows.length) return svg("svg", {}, svg("text", { x: width / 2, y: 30 }, "No messages in the last 20 s"));
  let peers = [...new Set(rows.map((row) => row.peer).reverse())];
  if (peers.length > MOST_PEERS) peers = [...peers.slice(0, MOST_PEERS - 1), OTHERS];
  const columns = [node, ...peers.sort()];
  // The first gap is the widest, since every label stands in it.
  const [first, last] = [TIMES_PX + 6, width - (peers.length === 1 ? 48 : 24)];
  const second = peers.length === 1 ? last : first + 110;
  const left = (name) => {
    const at = columns.includes(name) ? columns.indexOf(name) : columns.indexOf(OTHERS);
    return at ? second + ((at - 1) * (last - second)) / Math.max(peers.length - 1, 1) : first;
  };
  const heads = columns.flatMap((name) => [
    svg("line", { class: "lifeline", x1: left(name), x2: left(name), y1: HEAD_PX - 2, y2: height }),
    svg(
      "text",
      { x: left(name), y: 11, class: name === node ? "own" : "" },
      shortened(name, name === node || peers.length === 1 ? 14 : 8),
    ),
  ]);
  const arrows = rows.map((row, at) => arrow(row, HEAD_PX + (at + 1) * ROW_PX - 5, first, left(row.peer), second));
  return svg("svg", {}, ...heads, ...arrows);
}

function arrow({ timeS, outgoing, peer, type, body, fate, times, lost }, y, own, other, second) {
  const [from, goal] = outgoing ? [own, other] : [other, own];
  const to = fate ? goal + Math.sign(from - goal) * 12 : goal;
  const back = outgoing ? -6 : 6;
  const colour = fate ? DANGER : typeColour(type);
  const tip = fate ? `M${to - 4} ${y - 4}l8 8m0 -8l-8 8` : `M${to + back} ${y - 3.5}L${to} ${y}l${back} 3.5`;
  const label = svg(
    "text",
    { x: (own + second) / 2, y: y - 5 },
    `${shortened(type, 14)}${times > 1 ? ` ×${times}` : ""}`,
  );
  label.style.fill = colour;
  const group = svg(
    "g",
    { class: fate ? "lost" : "" },
    svg("rect", { x: 0, y: y - ROW_PX + 5, width: "100%", height: ROW_PX }),
    svg("text", { class: "time", x: 0, y: y + 3 }, clock(timeS, 2)),
    svg("path", { d: `M${from} ${y}H${to}`, stroke: colour, "stroke-dasharray": fate ? "4 3" : "none" }),
    svg("path", { d: tip, stroke: colour, "stroke-width": 1.5, fill: "none" }),
    label,
  );
  const outcome = fate ? `, lost (${fate})` : lost ? `, ${lost} receptions lost` : "";
  group.onpointerenter = () => setText(byId("payload"), `${outgoing ? "to" : "from"} ${peer}${outcome}: ${body}`);
  return group;
}

/** Keeps both ends, since ids often differ only in their last characters. */
function shortened(text, most) {
  const tail = Math.floor(most / 2);
  return text.length > most ? `${text.slice(0, most - tail - 1)}…${text.slice(-tail)}` : text;
}
