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
export const HUMAN = "human driver";
export const HALTED_STATES = new Set(["killed", "frozen"]); // Its code does not run.
export const DOWN_STATES = new Set([...HALTED_STATES, "broken down"]);

/** What a vehicle's colour stands for. A human driver has no protocol whose state could be shown. */
export const shownState = ({ human, state }) => (human && !DOWN_STATES.has(state) ? HUMAN : state);

// A name that holds one of these words is drawn in that colour. A state's red is darker than a collision's.
const COLOUR_WORDS = new Map([
  ["green", TONES.go],
  ["red", "#d8414d"],
  ["amber", TONES.wait],
  ["yellow", "#ffe95e"],
  ["orange", "#ff9447"],
  ["blue", ACCENT],
  ["purple", TONES.plan],
  ["violet", TONES.plan],
  ["white", "#ffffff"],
]);

function colourNamedIn(name) {
  const words = name.toLowerCase().split(/[^a-z]+/);
  return COLOUR_WORDS.get(words.find((word) => COLOUR_WORDS.has(word)));
}

function palette(spare, fixed = {}) {
  const given = new Map(Object.entries(fixed).flatMap(([colour, names]) => names.map((name) => [name, colour])));
  let used = 0;
  return (name) => {
    if (!given.has(name)) given.set(name, colourNamedIn(name) ?? spare[used++ % spare.length]);
    return given.get(name);
  };
}

export const stateColour = palette(["#b497ff", "#ff8fc7", "#c8e36a", "#8c9eff"], {
  "#94704f": [HUMAN],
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
