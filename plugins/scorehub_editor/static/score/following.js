// Keeps the playhead in view, on the staff or the page that the user is reading.

import { placeOf, stretchAt } from "./scene.js";

/** @import {Axis} from "../protocol.js" */

export class Follower {
  /** The id of the page whose boxes are being tapped in. */
  #tapping = "";
  /** @type {Map<string, number | undefined> | null} Each page's `tappedS`, as it was before the last edit. */
  #tappedS = null;
  #workspace;

  /** @param {import("../core/workspace.js").Workspace} workspace */
  constructor(workspace) {
    this.#workspace = workspace;
    workspace.app.view.addEventListener("playhead", () => this.#follow());
    workspace.connection.on("scene", ({ axes }) => axes && this.#noteTaps(axes));
    workspace.connection.on("opened", () => ([this.#tapping, this.#tappedS] = ["", null]));
  }

  /**
   * Notes which page is being boxed or tapped in. Boxes that came without dates in the file are followed as they are.
   * @param {Axis[]} axes
   */
  #noteTaps(axes) {
    const before = this.#tappedS;
    const waiting = axes.filter(({ tappedS }) => tappedS !== undefined);
    const changed = waiting.find(({ id, tappedS }) => before && before.get(id) !== tappedS);
    if (changed) this.#tapping = (this.#workspace.app.view.following ? changed : waiting[0]).id;
    this.#tappedS = new Map(axes.map(({ id, tappedS }) => [id, tappedS]));
  }

  /** Turns the page when the playhead nears its edge, unless the user is dragging. */
  #follow() {
    const { app, element, scene, leadingAxis } = this.#workspace;
    const { playheadS, following } = app.view;
    if (playheadS === null || !following || element.dataset.pressed) return;
    // Staves may also follow one another in time.
    const straight = [leadingAxis, ...scene.axes].find(
      (each) => each && !each.track && !each.stretches && each.startS <= playheadS && playheadS <= each.endS,
    );
    if (!straight || this.#isReadingPages(playheadS)) this.#followSystems(playheadS);
    else this.#followStaff(straight, playheadS);
  }

  /**
   * Returns how much of the view's height a staff takes.
   * @param {Axis} axis
   */
  #heightInView({ box: [x, y, width, height] }) {
    const [left, top, wide, high] = this.#workspace.viewport.visible;
    return x < left + wide && left < x + width ? Math.max(Math.min(y + height, top + high) - Math.max(y, top), 0) : 0;
  }

  /**
   * Returns whether the user is writing on a mapped page, or pages that have not ended fill more of the view than staves do.
   * @param {number} timeS
   */
  #isReadingPages(timeS) {
    const { axes, drawn } = this.#workspace.scene;
    const isToCome = (/** @type {Axis} */ { endS, tappedS }) => timeS <= endS || tappedS !== undefined;
    const entered = axes.find(({ id }) => this.#workspace.context.some((outer) => outer.id === id));
    if (entered && this.#heightInView(entered)) return !!entered.stretches;
    if (!axes.some((axis) => axis.stretches && isToCome(axis))) return false;
    // A page counts with its margins, which are outside its map.
    const share = (/** @type {Axis} */ axis) =>
      axis.stretches ? this.#heightInView({ ...axis, box: drawn.get(axis.id)?.box ?? axis.box }) : -this.#heightInView(axis);
    return axes.reduce((sum, axis) => sum + share(axis), 0) >= 0;
  }

  /**
   * @param {Axis} axis
   * @param {number} timeS
   */
  #followStaff(axis, timeS) {
    const { viewport, leadingAxis } = this.#workspace;
    if (axis !== leadingAxis) viewport.reveal(axis.box);
    const along = axis.upright ? 1 : 0;
    const { visible } = viewport;
    const place = placeOf(axis, timeS);
    const share = (place - visible[along]) / visible[along + 2];
    const travelled = axis.pxPerS > 0 ? share : 1 - share;
    if (travelled >= 0 && travelled <= 0.92) return;
    const start = place - visible[along + 2] * (axis.pxPerS > 0 ? 0.12 : 0.88);
    viewport.moveTo(along ? [visible[0], start] : [start, visible[1]]);
  }

  /**
   * On a mapped page, the system that is being played goes to the top once it is out of view. While a page is tapped
   * in, the view stays at the last tap, since the playhead is only a guess from there on.
   * @param {number} playheadS
   */
  #followSystems(playheadS) {
    const { scene, viewport } = this.#workspace;
    const tapped = scene.axes.find(({ id, tappedS }) => id === this.#tapping && tappedS !== undefined);
    const places = scene.axes.flatMap((axis) => {
      const timeS = axis === tapped ? Math.min(playheadS, (axis.tappedS ?? 0) + 1e-4) : playheadS;
      const stretch = tapped && axis !== tapped && axis.tappedS !== undefined ? undefined : stretchAt(axis, timeS);
      return stretch ? [{ axis, timeS, stretch }] : [];
    });
    const chosen =
      places.find(({ axis }) => this.#heightInView(axis)) ?? places.find(({ axis }) => axis === tapped) ?? places.at(0);
    if (!chosen) return;
    const [fromS, untilS, x, y, width, height] = chosen.stretch;
    const [left, top, wide, high] = viewport.visible;
    // Include the lanes under the system, and the next system to be tapped, as far as there is room.
    const others = places.map(({ stretch }) => stretch);
    if (chosen.axis === tapped) others.push(...this.#nextSystem(tapped, chosen.stretch));
    const bottoms = others.map((each) => each[3] + each[5]).filter((bottom) => bottom - y < high * 0.8);
    const bottom = Math.max(y + Math.min(height, high * 0.8), ...bottoms);
    const place = x + (width * (chosen.timeS - fromS)) / (untilS - fromS);
    const [across, down] = [left <= place && place <= left + wide, top <= y && bottom <= top + high];
    if (!across || !down) viewport.moveTo([across ? left : place - wide * 0.12, down ? top : y - high * 0.12]);
  }

  /**
   * Returns the first stretch of the system after a stretch, on its page or on the next one that waits for taps.
   * @param {Axis} page
   * @param {number[]} stretch
   */
  #nextSystem(page, stretch) {
    const { axes } = this.#workspace.scene;
    const next = axes.slice(axes.indexOf(page) + 1).find(({ tappedS }) => tappedS !== undefined);
    const later = (page.stretches ?? []).filter(([fromS]) => fromS > stretch[0]);
    return [...later, ...(next?.stretches ?? [])].filter(([, , , y]) => y > stretch[3] + stretch[5] / 2).slice(0, 1);
  }
}
