// Lists the findings of `check`, counts them in the header, and marks them on the symbols at fault.

import { h } from "../core/dom.js";
import { clock } from "./player.js";

// While another clock leads, the speed keeps changing a little, and it is checked to the nearest tenth.
const SAME_SPEED = 0.051;

/**
 * @param {import("../core/app.js").App} app
 * @param {import("./player.js").Player} player
 */
export function startFindings(app, player) {
  const count = h("span", { class: "count" });
  const list = h("ul", { id: "findings" });
  const verdict = h("li");
  const speed = h("p", { id: "checked-speed", class: "muted" });
  const notes = h("ul");
  const measured = h("details", { id: "check-notes", hidden: true }, h("summary", {}, "Measurements"), notes);
  const panel = h("section", { id: "check", class: "panel" }, h("h2", {}, "Check", count), speed, list, measured);
  const badge = h("button", { id: "check-badge", title: "Show what the check has found", "aria-controls": "check", "aria-expanded": false, onclick: togglePinned });
  app.slots.side.append(panel);
  app.slots.check.append(badge);

  /** The list is pinned under the inspector, so that it stays in place while its symbols are put right. */
  function togglePinned() {
    const pins = panel.parentElement !== app.slots.pinned;
    (pins ? app.slots.pinned : app.slots.side).append(panel);
    badge.ariaExpanded = String(pins);
    if (pins) panel.scrollIntoView({ block: "start" });
    // Give up the focus, or the badge would take the space bar.
    if (!badge.matches(":focus-visible")) badge.blur();
  }

  /** @param {import("../protocol.js").Finding} finding */
  function item({ place, id, time, severity, message }) {
    // A file is shown by its name, without its folder.
    const where = [id, time === null ? "" : clock(time, 2), place.startsWith("output ") ? place : place.split(/[/\\]/).pop()];
    const body = [h("small", {}, [severity === "note" ? "" : severity, ...where].filter(Boolean).join(" · ")), h("span", {}, message)];
    const onclick = () => {
      app.view.reveal(id);
      // Seeking would move the rig.
      if (time !== null && !player.running && !player.armed) player.connection.send("stage.seek", { time: Math.max(time, 0) });
    };
    return h("li", { class: severity }, id ? h("button", { class: "quiet", onclick }, ...body) : h("div", {}, ...body));
  }

  function showState() {
    const [checked, wanted] = [player.checkedSpeed, player.speed].map((value) => `${+value.toFixed(2)}×`);
    const isOtherSpeed = Math.abs(player.speed - player.checkedSpeed) > SAME_SPEED;
    const stale = isOtherSpeed || player.checkPending || !player.live;
    const waiting = player.live ? "Checking…" : "Not checked";
    if (isOtherSpeed) speed.textContent = `Not checked at ${wanted} yet. These findings are for ${checked} speed.`;
    else speed.textContent = stale ? waiting : `Checked at ${checked} speed.`;
    list.classList.toggle("stale", stale);
    verdict.className = stale ? "muted" : "clear";
    verdict.textContent = stale ? "Nothing has been found so far." : "Nothing is wrong.";

    const { error, problem, warning } = player.findingCounts;
    const found = Object.entries({ error, problem, warning }).filter(([, number]) => number);
    const words = found.map(([name, number]) => `${number.toLocaleString("en")}\u00a0${name}${number === 1 ? "" : "s"}`);
    const text = words.join(", ") || (stale ? waiting : "Nothing is wrong");
    if (badge.textContent !== text) badge.textContent = text;
    badge.className = `${error || problem ? "bad" : warning ? "doubtful" : stale ? "off" : "good"}${stale ? " stale" : ""}`;
    count.textContent = found.length ? String(error + problem + warning) : "";
  }

  let listed = "";
  function showList() {
    // An unchanged list is kept, so that an edit does not take an entry from under the pointer.
    if (listed === (listed = JSON.stringify([player.findings, player.moreFindings]))) return;
    const faults = player.findings.filter((finding) => finding.severity !== "note");
    app.view.setMarks(faults.filter((finding) => finding.id));
    list.replaceChildren(...(faults.length ? faults.map(item) : [verdict]));
    if (player.moreFindings) list.append(h("li", { class: "muted" }, `And ${player.moreFindings} more; scorehub check lists them.`));
    notes.replaceChildren(...player.findings.filter((finding) => finding.severity === "note").map(item));
    measured.hidden = !notes.children.length;
  }

  player.addEventListener("change", showState);
  player.addEventListener("findings", () => {
    showState();
    showList();
  });
  showState();
}
