// The top bar: which run this is, how it stands, and what can be downloaded.

import { byId, element, fill, setText } from "./dom.js";

const VERDICT_TONES = { ok: "good", collision: "danger", deadlock: "danger" };

export function showTitle(title, subtitle) {
  setText(byId("title"), title);
  setText(byId("subtitle"), subtitle);
  document.title = `${title} · roadtalk`;
}

export function showHeader({ run, status, settingUp }) {
  const shown = Boolean(run) && !settingUp;
  byId("phase").hidden = byId("download").hidden = !shown;
  byId("end").hidden = !status.live;
  byId("new-run").hidden = !status.can_start || settingUp || Boolean(status.live);
  if (!shown) return;
  const { scenario, protocol, seed, placement } = run.header.labels;
  showTitle(scenario, `${protocol} · seed ${seed} · ${placement}`);
  const [phase, tone] = phaseOf(run, status.live);
  setText(byId("phase"), phase);
  byId("phase").dataset.tone = tone;
  const names = status.run?.downloads ?? [];
  fill(byId("downloads"), names, () =>
    names.map((name) => element("a", { href: `download/${name}`, download: name }, name)),
  );
}

function phaseOf({ ending }, live) {
  if (live) return live.paused ? ["paused", "warning"] : ["live", "good"];
  if (!ending) return ["no verdict yet", "warning"];
  if (ending.detail.startsWith("failed")) return ["failed", "danger"];
  const verdict = ending.detail.split(" ").at(-1);
  return [`verdict: ${verdict}`, VERDICT_TONES[verdict] ?? "warning"];
}
