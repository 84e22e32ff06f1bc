// The story that a hunt or an exploration saved with this run. A click on a line goes to its moment and its node.

import { get } from "./api.js";
import { byId, clock, element } from "./dom.js";

export async function showStory(app) {
  const { run } = app;
  byId("story").hidden = true;
  const lines = await get("failure");
  if (run !== app.run) return;
  const button = ({ time_us: timeUs, node, text, is_cause: isCause }) => {
    const timeS = timeUs / 1e6;
    return element(
      "button",
      { className: isCause ? "plain cause" : "plain", onclick: () => app.open({ timeS, node }) },
      element("span", { className: "muted" }, clock(timeS, 2)),
      element("span", {}, text),
    );
  };
  byId("story-lines").replaceChildren(...lines.map(button));
  byId("story").hidden = !lines.length;
}
