// What things look like. A protocol may use any word for a state or a message; unknown ones take the next free colour.

export const GROUND = "#10141a";
export const ASPHALT = "#303845";
export const KERB = "#667286";
export const TEXT = "#e7ecf3";
export const MUTED = "#93a0b2";
export const ACCENT = "#5ab0ff";
export const DANGER = "#ff6470";
export const TONES = { go: "#45d69a", wait: "#ffc145", stop: DANGER, plan: "#b497ff" };

export const NO_STATE = "cruising";
export const DOWN_STATES = new Set(["killed", "frozen", "broken down"]);

function palette(spare, fixed = {}) {
  const given = new Map(Object.entries(fixed).flatMap(([colour, names]) => names.map((name) => [name, colour])));
  let used = 0;
  return (name) => {
    if (!given.has(name)) given.set(name, spare[used++ % spare.length]);
    return given.get(name);
  };
}

export const stateColour = palette(["#b497ff", "#ff8fc7", "#c8e36a", "#e0b48a", "#8c9eff"], {
  "#d5dce6": [NO_STATE],
  "#ffd75e": ["asking"],
  "#ff9447": ["waiting"],
  [TONES.go]: ["cleared"],
  [ACCENT]: ["crossing"],
  "#4fdbe0": ["changing lanes"],
  "#6b7482": [...DOWN_STATES],
});

export const typeColour = palette([
  "#6fd3ff",
  "#7ee6a8",
  "#c9a8ff",
  "#ffd98a",
  "#f3f6fa",
  "#ffa8dc",
  "#c8e36a",
  "#8c9eff",
]);
