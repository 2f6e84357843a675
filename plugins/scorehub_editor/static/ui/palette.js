import { h, part } from "../core/dom.js";
import { iconButton } from "./icons.js";
import { parse } from "../score/scene.js";
import { clamp } from "../score/viewport.js";

/** @type {[import("../core/workspace.js").Mode, string, string][]} */
const MODES = [
  ["select", "Select", "V"],
  ["place", "Place", "N"],
  ["freehand", "Freehand", "F"],
  ["bezier", "Bezier", "B"],
  ["text", "Text", "T"],
  ["pan", "Pan", "H"],
];

// The room that is left around a new staff, in screen pixels. Its name and clef lie before its box.
const MARGIN_PX = [140, 40];

/**
 * Scrolls as little as it takes to show a new staff. Of a staff that is too long, the start is shown.
 * @param {import("../score/viewport.js").Viewport} viewport
 * @param {import("../protocol.js").NewStaff} staff
 */
function scrollTo(viewport, { box, start }) {
  const { visible, zoom } = viewport;
  const [x, y] = [0, 1].map((axis) => {
    const [room, margin] = [visible[axis + 2], Math.min(MARGIN_PX[axis] / zoom, visible[axis + 2] / 4)];
    const [first, last] = [box[axis] - margin, box[axis] + box[axis + 2] + margin];
    if (last - first <= room) return clamp(visible[axis], last - room, first);
    return start[axis] - first < last - start[axis] ? first : last - room;
  });
  viewport.moveTo([x, y]);
}

/**
 * Shows the left column: the pointer's modes, and the symbols that the context can hold.
 * @param {import("../core/workspace.js").Workspace} workspace
 */
export function showPalette(workspace) {
  const modes = MODES.map(([mode, label, key]) => {
    const run = () => workspace.set({ mode });
    workspace.app.commands.add({ label: `${label} mode`, keys: [key], run });
    return iconButton(mode, label, run, `${label} (${key})`);
  });
  const [title, entries, advice] = [h("h2"), h("div", { class: "entries" }), h("p", { class: "muted" })];
  /** @type {import("../protocol.js").PaletteEntry[]} */
  let offered = [];
  part("modes").append(...modes);
  part("palette").append(h("section", { class: "panel" }, title, entries, advice));

  function update() {
    const { mode, choice, context } = workspace;
    modes.forEach((button, index) => (button.ariaPressed = String(MODES[index][0] === mode)));
    [...entries.children].forEach((button, index) => {
      button.ariaPressed = String(index === choice && mode === "place");
      button.classList.toggle("chosen", index === choice);
    });
    title.textContent = `Add to ${context.at(-1)?.label ?? "the score"}`;
    const outside =
      context.length < 2 || !workspace.scene.axes.some(({ id }) => context.some((outer) => outer.id === id));
    advice.textContent = !entries.children.length
      ? "It holds no other symbols."
      : outside
        ? "Double-click a staff to write in it."
        : "";
  }

  workspace.connection.on("palette", (offers) => {
    offered = offers;
    const buttons = offers.map((offer, choice) => {
      const onclick = () =>
        workspace.set({ choice, mode: workspace.mode === "place" && workspace.choice === choice ? "select" : "place" });
      const icon = parse(offer.icon).find((svg) => svg.children.length);
      const picture = h("span", { class: "picture", "aria-hidden": true }, icon ?? offer.label.slice(0, 2));
      const attributes = { class: "quiet", "data-class": offer.className, title: `${offer.label}. ${offer.hint}`, onclick };
      return h("button", attributes, picture, h("span", {}, offer.label));
    });
    // A new template shifts the other entries, so the chosen entry is found again by its label.
    const chosen = entries.children[workspace.choice]?.textContent;
    entries.replaceChildren(...buttons);
    const choice = buttons.findIndex(({ textContent }) => textContent === chosen);
    // Placing ends if the entry is gone, or the next click would add a symbol that nobody chose.
    workspace.set({ choice: Math.max(choice, 0), mode: choice < 0 && workspace.mode === "place" ? "select" : workspace.mode });
  });
  workspace.connection.on("new_staff", (staff) => scrollTo(workspace.viewport, staff));
  // Placing ends before Python answers, so that the second click of a double click adds no second staff.
  workspace.addEventListener("placed", () => offered[workspace.choice]?.isStaff && workspace.set({ mode: "select" }));
  workspace.addEventListener("state", update);
}
