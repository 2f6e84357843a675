// Shows the toolbar over the score, and the line of advice under it. With these, nothing needs a keyboard.

import { h, part } from "../core/dom.js";
import { iconButton } from "./icons.js";
import { MOD, keyLabel } from "./menus.js";

const ADVICE = {
  select: `Drag to move or to select. Double-click a staff or group to step into it. Hold ${MOD} to preview a new symbol, and click to place it.`,
  place: "Click to place it, or drag to give it a length. Hold Alt to leave the grid. Esc goes back to selecting.",
  freehand: "Draw a line on a staff.",
  bezier: "Click for a corner, or drag for a smooth point. Click the last point again, or press Enter, to finish.",
  text: "Click where the words go.",
  pan: "Drag to move the page.",
};

const STAFF_ADVICE = "Click where it goes. Esc goes back to selecting.";

/** @param {import("../core/workspace.js").Workspace} workspace */
export function showBars(workspace) {
  const { connection, viewport } = workspace;
  /** @type {(() => void)[]} */
  const updates = [];

  /**
   * @param {string} label The label of a command.
   * @param {Parameters<iconButton>[0]} [icon]
   */
  function button(label, icon) {
    const command = /** @type {import("../core/commands.js").Command} */ (
      workspace.app.commands.all.find((each) => each.label === label)
    );
    const title = command.keys ? `${label} (${keyLabel(command.keys[0])})` : label;
    const element = icon
      ? iconButton(icon, label, command.run, title)
      : h("button", { title, onclick: command.run }, label);
    updates.push(() => {
      element[icon ? "disabled" : "hidden"] = command.enabled?.() === false;
      if (command.checked) element.ariaPressed = String(command.checked());
    });
    return element;
  }

  const path = h("nav", { class: "path", "aria-label": "Context" });
  const zoom = h("button", { class: "quiet zoom", title: "Actual size", onclick: () => viewport.zoomTo(1) });
  part("view-bar").append(
    path,
    button("Step in"),
    h("span", { class: "spring" }),
    ...[button("Undo", "undo"), button("Redo", "redo"), button("Delete", "remove"), h("hr")],
    ...[button("Add to selection", "adding"), button("Edit handles", "handles"), button("Snap", "snap"), h("hr")],
    ...[button("Zoom out", "less"), zoom, button("Zoom in", "more"), button("Fit the score", "fit"), h("hr")],
    button("Show the inspector", "inspector"),
  );
  connection.on("context", (context) => {
    const steps = context.map(({ id, label }) =>
      h("button", { class: "quiet", onclick: () => connection.send("enter", { symbol: id }) }, label),
    );
    path.replaceChildren(...steps);
  });
  viewport.addEventListener(
    "change",
    () => (zoom.textContent = `${Number((viewport.zoom * 100).toPrecision(viewport.zoom < 1 ? 2 : 3))}%`),
  );
  const status = part("status");
  /** @type {import("../protocol.js").PaletteEntry[]} */
  let offers = [];
  function advice() {
    const offer = workspace.mode === "place" && offers[workspace.choice];
    return offer ? `${offer.label}: ${offer.isStaff ? STAFF_ADVICE : ADVICE.place}` : ADVICE[workspace.mode];
  }
  connection.on("palette", (entries) => {
    offers = entries;
    workspace.set({});
  });
  workspace.addEventListener("state", () => {
    for (const update of updates) update();
    status.textContent = workspace.scene.thinned
      ? "There are too many symbols in view to draw them all. Zoom in to see every one."
      : advice();
  });
}
