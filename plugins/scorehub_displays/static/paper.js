// Shows the score in panes. Each pane is a window on the drawing, with the cursor over it.

import { Drawing, SVG, byId, elementsOf, setAttribute } from "./drawing.js";
import { sheet } from "./sheet.js";
import { strip } from "./strip.js";
import { HAIR_S, boxOf, holds, indexAt, landings, lineAt, middleOf } from "./track.js";

/** @typedef {import("./track.js").Box} Box */
/** @typedef {[timeS: number, name: string, kind: string, endS: number]} Landmark */
/** @import {Plan} from "./protocol.js" */
/**
 * @typedef {object} Pane
 * @property {Box} window On the drawing.
 * @property {Box} rect On the screen.
 * @property {boolean} [isHead]
 * @property {boolean} [isPeek]
 * @property {boolean} [isOther] A line that is not being played. Lines overlap, and the cursor is on one only.
 */
/** @typedef {{zoom: number, turn: string, aheadS: number, speed: number}} Settings */
/** @typedef {[x: number, y: number]} Place The corner of a view, on the drawing. A strip keeps only the first. */
/**
 * @typedef {object} Laid A layout. In its methods, a null place is the present.
 * @property {(coming: number[][], elapsedS: number, place: Place | null) => {panes: Pane[], needs: Box[]}} frame
 * @property {(axis: number) => boolean} slides Whether a finger drags it along x (0) or y (1), or turns its pages.
 * @property {(axis: number) => number} aheadOn 1 if later music lies to the right or below, and otherwise -1.
 * @property {(place: Place | null, offset: number[]) => Place | null} dragged The offset is on the screen.
 * @property {(place: Place | null, way: number) => Place | null} turned
 */
/** @typedef {(given: Settings & {plan: Plan, ink: Box | null, size: number[]}) => Laid} Layout */

/** @param {number[][]} lines */
const outline = (lines) => lines.map((line) => `M${line.map((number) => number.toFixed(2)).join(" ")}`).join("");

function newPane() {
  const markup = `<svg><use/><use href="#moving"/><use href="#flags"/>
    <path class="landing"/><path class="cursor"/></svg>`;
  return /** @type {SVGElement} */ (byId("paper").appendChild(elementsOf(markup)[0]));
}

export class Paper {
  drawing = new Drawing();
  /** @type {Plan | null} */
  plan = null;
  /** @type {Landmark[]} */
  landmarks = [];
  /** Whether the cursor was in view in the last frame. */
  showsCursor = false;
  /** @type {Laid | null} */
  layout = null;
  #laidFor = "";
  /** @type {SVGElement[]} */
  #panes = [];

  /** @param {Plan | null} plan */
  setPlan(plan) {
    if (String(plan?.box) !== String(this.plan?.box)) this.drawing.ink = null;
    this.plan = plan;
    this.layout = null;
    byId("head").replaceChildren(...elementsOf(plan?.head ?? ""));
    for (const pane of plan ? [] : this.#panes.splice(0)) pane.remove();
    this.setLandmarks(this.landmarks);
  }

  /** @param {Landmark[]} landmarks */
  setLandmarks(landmarks) {
    this.landmarks = landmarks;
    const track = this.plan?.tracks[0] ?? [];
    const mapped = landmarks.filter(([timeS]) => timeS >= track[0]?.[0] && timeS <= track[track.length - 1][1]);
    /** @type {Map<string, Element>} Landmarks at one place share a label. */
    const labels = new Map();
    const flags = mapped.map(([timeS, name, kind, endS]) => {
      const line = lineAt(track, timeS);
      const words = kind === "marker" ? name : `${kind} ${name}`.trim();
      const lines = kind === "loop" ? [line, lineAt(track, endS - 2 * HAIR_S)] : [line];
      const [flag] = elementsOf(`<g class="flag ${kind}"><path d="${outline(lines)}"/></g>`);
      const known = labels.get(outline([line]));
      known?.append(` · ${words}`);
      if (known) return flag;
      const [x, y, width, height] = boxOf(line);
      const label = flag.appendChild(document.createElementNS(SVG, "text"));
      label.setAttribute("transform", width > height ? `translate(${x + 3} ${y - 4})` : `translate(${x} ${y - 5})`);
      label.textContent = words;
      labels.set(outline([line]), label);
      return flag;
    });
    byId("flags").replaceChildren(...flags);
  }

  /**
   * Show one frame. Returns the boxes of the drawing that are needed now and soon.
   * @param {number[][]} coming The spans of the score from now on.
   * @param {number} elapsedS Since the last frame.
   * @param {Settings} settings
   * @param {{isStopped: boolean, isLive: boolean}} standing
   * @param {Place | null} place Where the performer is looking, if not at the present.
   */
  show(coming, elapsedS, settings, { isStopped, isLive }, place) {
    const { plan, drawing } = this;
    const size = [byId("paper").clientWidth, byId("paper").clientHeight];
    if (!plan || !size[0] || !size[1]) return [];
    const given = JSON.stringify([size, settings, plan.kind === "strip" && drawing.ink]);
    if (!this.layout || given !== this.#laidFor) {
      this.layout = (plan.kind === "strip" ? strip : sheet)({ ...settings, plan, ink: drawing.ink, size });
      this.#laidFor = given;
    }
    const { panes, needs } = this.layout.frame(coming, elapsedS, place);

    const timeS = coming[0][0];
    // A scene may be driven by messages alone, with the transport at rest.
    const tracks = plan.kind === "scene" && isStopped ? [] : plan.tracks;
    const cursors = tracks.map((track) => lineAt(track, timeS));
    const leaps = tracks.flatMap((track) => landings(track, coming).slice(0, 1));
    const piece = tracks[0]?.[indexAt(tracks[0], timeS)];
    byId("paper").classList.toggle("resting", piece !== undefined && (timeS + HAIR_S < piece[0] || timeS > piece[1]));
    this.showsCursor = cursors.length > 0 && panes.some(({ window, isHead }) => !isHead && holds(window, middleOf(cursors[0])));
    // Out of touch, the score's own cursor stands still, and would be a second one beside this page's.
    const showsMoving = isLive || !cursors.length;

    for (const spare of this.#panes.splice(panes.length)) spare.remove();
    panes.forEach((pane, index) => {
      const element = (this.#panes[index] ??= newPane());
      const [ink, moving, flags, landing, cursor] = element.children;
      const [left, top, width, height] = pane.rect.map((number) => `${number.toFixed(2)}px`);
      Object.assign(element.style, { left, top, width, height });
      setAttribute(element, "class", `pane${pane.isPeek ? " peek" : ""}${pane.isHead ? " head" : ""}`);
      setAttribute(element, "viewBox", pane.window.map((number) => number.toFixed(2)).join(" "));
      setAttribute(ink, "href", `#${pane.isHead ? "head" : drawing.regionFor(pane.window)}`);
      setAttribute(flags, "display", pane.isHead ? "none" : "inline");
      setAttribute(moving, "display", pane.isHead || !showsMoving ? "none" : "inline");
      setAttribute(landing, "d", pane.isHead ? "" : outline(leaps));
      setAttribute(cursor, "d", pane.isHead || pane.isOther ? "" : outline(cursors));
    });
    return needs;
  }
}
