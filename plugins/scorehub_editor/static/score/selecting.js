// Handles a press in the Select mode, which picks, moves, reshapes, or sweeps a rectangle.

import { s } from "../core/dom.js";
import { gripsOf } from "./overlay.js";
import { hasGuides } from "./scene.js";

/** @typedef {import("./pointer.js").Sample} Sample */
/** @typedef {import("./pointer.js").Gesture} Gesture */
/** @typedef {import("../core/workspace.js").Workspace} Workspace */

/**
 * Returns the grip or symbol under a pointer.
 * @param {Workspace} workspace
 * @param {Sample} sample
 */
export function under(workspace, { screen, page, event }) {
  const reach = event instanceof PointerEvent && event.pointerType === "touch" ? 14 : 6;
  const distance = (/** @type {import("./overlay.js").Grip} */ { at }) =>
    Math.hypot(at[0] - screen[0], at[1] - screen[1]);
  const grip = gripsOf(workspace)
    .sort((one, other) => distance(one) - distance(other))
    .at(0);
  const entered = workspace.context.map(({ id }) => id);
  const symbol = workspace.scene.pick(page, reach / workspace.viewport.zoom, entered, workspace.selection.ids);
  return { grip: grip && distance(grip) <= reach ? grip : undefined, symbol };
}

/**
 * @param {Workspace} workspace
 * @param {import("./preview.js").Preview} preview
 * @param {Sample} press
 * @param {import("../protocol.js").Drag["kind"]} kind
 * @param {string} grip
 * @returns {Gesture}
 */
function dragging(workspace, preview, press, kind, grip) {
  /** @param {Sample} sample */
  function question({ page, event }) {
    /** @type {import("./viewport.js").Point[]} */
    const [start, end] = [press.page, [...page]];
    if (event.shiftKey && kind === "move") {
      const lesser = Math.abs(end[0] - start[0]) < Math.abs(end[1] - start[1]) ? 0 : 1;
      end[lesser] = start[lesser];
    }
    return { kind, grip, start, end, zoom: workspace.viewport.zoom, snap: workspace.snapping !== event.altKey };
  }
  return {
    move: (sample) => preview.ask("drag", question(sample)),
    drop: (sample) => preview.commit("drag", question(sample)),
  };
}

/**
 * @param {Workspace} workspace
 * @param {Sample} press
 * @param {boolean} adding
 * @returns {Gesture}
 */
function sweeping({ sketch, connection }, { page: [startX, startY] }, adding) {
  /** @type {(sample: Sample) => import("./viewport.js").Box} */
  const boxTo = ({ page: [x, y] }) => [
    Math.min(x, startX),
    Math.min(y, startY),
    Math.abs(x - startX),
    Math.abs(y - startY),
  ];
  return {
    move(sample) {
      const [x, y, width, height] = boxTo(sample);
      sketch.replaceChildren(s("rect", { class: "sweep", x, y, width, height }));
    },
    drop(sample) {
      sketch.replaceChildren();
      connection.send("select", { box: boxTo(sample), how: adding ? "add" : "only" });
    },
  };
}

/**
 * @param {Workspace} workspace
 * @param {Sample} press
 * @returns {Gesture}
 */
export function panning({ viewport }, press) {
  const { origin } = viewport;
  /** @param {Sample} sample */
  const move = ({ screen }) =>
    viewport.moveTo([
      origin[0] + (press.screen[0] - screen[0]) / viewport.zoom,
      origin[1] + (press.screen[1] - screen[1]) / viewport.zoom,
    ]);
  return { move, drop: move, scrolls: true };
}

/**
 * @param {Workspace} workspace
 * @param {import("./preview.js").Preview} preview
 * @param {Sample} press
 * @returns {Gesture}
 */
export function selecting(workspace, preview, press) {
  const { grip, symbol } = under(workspace, press);
  const adding = press.event.shiftKey || workspace.adding;
  // The context is the paper that is being written on, so a click on it selects nothing.
  const ids = symbol && symbol.id !== workspace.context.at(-1)?.id ? [symbol.id] : [];
  /** @param {import("../protocol.js").Select["how"]} how */
  const select = (how) => workspace.connection.send("select", { ids, how });
  /** The boxes of a map are part of their picture, so a click on one locates as well. */
  function locate() {
    if (!adding && (symbol?.role !== "symbol" || hasGuides(symbol)))
      workspace.connection.send("locate", { point: press.page, insist: press.event.altKey });
  }
  function click() {
    select(adding ? "toggle" : "only");
    locate();
  }
  if (grip) return dragging(workspace, preview, press, grip.kind, grip.grip);
  const { selection } = workspace;
  if (symbol && selection.ids.includes(symbol.id) && (symbol.role === "symbol" || selection.moves))
    return { ...dragging(workspace, preview, press, "move", symbol.id), click };
  if (symbol?.role === "symbol" && ids.length) {
    select(adding ? "add" : "only");
    return { ...dragging(workspace, preview, press, "move", symbol.id), click: locate };
  }
  const byFinger = press.event instanceof PointerEvent && press.event.pointerType === "touch";
  return { ...(byFinger && !adding ? panning(workspace, press) : sweeping(workspace, press, adding)), click };
}
