// Small helpers for the page. Text only ever goes in as text nodes, so that no id from a map can become markup.

export const FONT = "Inter, system-ui, sans-serif";

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function svg(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export function swatch(colour) {
  const made = element("i", { className: "swatch" });
  made.style.background = colour;
  return made;
}

export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

const shownKeys = new WeakMap();

/** Rebuild an element's children only when `key` has changed, so that they can be hovered and clicked meanwhile. */
export function fill(target, key, makeChildren) {
  const text = JSON.stringify(key);
  if (shownKeys.get(target) === text) return;
  shownKeys.set(target, text);
  target.replaceChildren(...makeChildren());
}

/** A cleared context that is sharp on this screen and measured in CSS pixels. */
export function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const context = canvas.getContext("2d");
  context.reset();
  context.scale(devicePixelRatio, devicePixelRatio);
  return { context, width, height };
}

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** The largest of 1, 2 or 5 times a power of ten that is no more than `most`. */
export function roundDown(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((digit) => digit * power <= most) ?? 1);
}

export function clock(timeS, decimals = 1) {
  const rounded = Number(timeS.toFixed(decimals));
  const seconds = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return `${Math.floor(rounded / 60)}:${seconds}`;
}
