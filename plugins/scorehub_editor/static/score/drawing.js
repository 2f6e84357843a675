// Creates symbols: by placing one from the palette, by drawing a line by hand or with Bezier points, or by typing text.

import { h, s } from "../core/dom.js";

/** @typedef {import("./viewport.js").Point} Point */
/** @typedef {import("./pointer.js").Sample} Sample */
/** @typedef {import("./pointer.js").Gesture} Gesture */

const LEAST_STEP_PX = 2;
const SAME_POINT_PX = 7;

/** @type {(one: Point, other: Point) => number} */
const distance = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);

export class Drawing {
  /** @type {{at: Point, out: Point}[]} The Bezier path so far: each point, and the handle that leaves it. */
  #knots = [];
  #workspace;
  #preview;

  /**
   * @param {import("../core/workspace.js").Workspace} workspace
   * @param {import("./preview.js").Preview} preview
   */
  constructor(workspace, preview) {
    this.#workspace = workspace;
    this.#preview = preview;
    workspace.addEventListener("state", () => workspace.mode !== "bezier" && this.finishPath());
  }

  get hasPath() {
    return this.#knots.length > 0;
  }

  /** @param {Sample} sample */
  hoverSymbol(sample) {
    this.#preview.ask("create", this.#question("place", [sample.page], sample.event.altKey));
  }

  /**
   * A click places the symbol as it is; a drag gives it its length.
   * @param {Sample} press
   * @returns {Gesture}
   */
  placing(press) {
    const stroke = [press.page];
    /** @param {Sample} sample */
    const question = ({ event }) => this.#question("place", stroke, event.altKey);
    /** @param {Sample} sample */
    const place = (sample) => {
      const done = this.#preview.commit("create", question(sample));
      this.#workspace.dispatchEvent(new Event("placed"));
      return done;
    };
    this.hoverSymbol(press);
    return {
      move: (sample) => {
        stroke.push(sample.page);
        this.#preview.ask("create", question(sample));
      },
      drop: place,
      click: place,
    };
  }

  /**
   * @param {Sample} press
   * @returns {Gesture}
   */
  freehand(press) {
    const { sketch, viewport } = this.#workspace;
    const stroke = [press.page];
    return {
      move: ({ event, page }) => {
        // A pen reports far more often than the screen is drawn.
        const between = event instanceof PointerEvent ? (event.getCoalescedEvents?.() ?? []) : [];
        for (const point of [...between.map((each) => viewport.toPage(viewport.screenPoint(each))), page]) {
          if (distance(point, stroke[stroke.length - 1]) * viewport.zoom >= LEAST_STEP_PX) stroke.push(point);
        }
        sketch.replaceChildren(s("path", { d: `M${stroke.join("L")}` }));
      },
      drop: ({ event }) =>
        this.#preview
          .commit("create", this.#question("line", stroke, event.altKey))
          .finally(() => sketch.replaceChildren()),
    };
  }

  /**
   * A click adds a corner, and a drag a smooth point. A press on the last point ends the path, and on the first closes it.
   * @param {Sample} press
   * @returns {Gesture}
   */
  bezier({ page }) {
    const [first, last] = [this.#knots.at(0), this.#knots.at(-1)];
    const isAt = (/** @type {Point} */ point) => distance(point, page) * this.#workspace.viewport.zoom < SAME_POINT_PX;
    if (first && last && (isAt(last.at) || isAt(first.at))) {
      if (!isAt(last.at)) this.#knots.push(first);
      this.finishPath();
      return {};
    }
    const knot = { at: page, out: page };
    this.#knots.push(knot);
    this.hoverPath();
    return {
      move: (sample) => {
        knot.out = sample.page;
        this.hoverPath();
      },
    };
  }

  /** @param {Point} [next] Where a further point would be. */
  hoverPath(next) {
    if (!this.hasPath) return;
    const { sketch, viewport } = this.#workspace;
    const [start, ...rest] = this.#controlPoints(next ? [...this.#knots, { at: next, out: next }] : this.#knots);
    const knots = this.#knots.flatMap(({ at, out }) => [
      s("path", { class: "arm", d: `M${out}L${2 * at[0] - out[0]},${2 * at[1] - out[1]}` }),
      s("circle", { cx: at[0], cy: at[1], r: 3.5 / viewport.zoom }),
    ]);
    sketch.replaceChildren(s("path", { d: `M${start}${rest.length ? "C" : ""}${rest.join(" ")}` }), ...knots);
  }

  finishPath() {
    if (!this.hasPath) return;
    const points = this.#controlPoints(this.#knots);
    this.dropPath();
    if (points.length > 1) this.#preview.commit("create", this.#question("bezier", points));
  }

  dropPath() {
    this.#knots = [];
    this.#workspace.sketch.replaceChildren();
  }

  /**
   * Shows a text field on the page. Enter or leaving the field keeps the text, and Esc drops it.
   * @param {Point} screen
   * @param {string} words
   * @param {(text: string) => unknown} keep
   */
  write([x, y], words, keep) {
    const { element } = this.#workspace;
    const field = h("input", { class: "writing", "aria-label": "Text", value: words, style: `left:${x}px;top:${y}px` });
    field.addEventListener("keydown", ({ key }) => {
      if (key === "Escape") field.value = words;
      if (key === "Escape" || key === "Enter") element.focus();
    });
    field.addEventListener("blur", () => {
      if (field.value.trim() && field.value !== words) keep(field.value);
      field.remove();
    });
    element.append(field);
    field.select();
    field.focus({ preventScroll: true });
  }

  /**
   * @param {Sample} press
   * @returns {Gesture}
   */
  text({ screen, page }) {
    const keep = (/** @type {string} */ text) =>
      this.#preview.commit("create", { ...this.#question("text", [page]), text });
    return { click: () => this.write(screen, "", keep) };
  }

  /**
   * Returns the first point, and then two handles and a point for each further knot.
   * @param {{at: Point, out: Point}[]} knots
   * @returns {Point[]}
   */
  #controlPoints(knots) {
    return knots.flatMap(({ at, out }, index) =>
      index ? [knots[index - 1].out, [2 * at[0] - out[0], 2 * at[1] - out[1]], at] : [at],
    );
  }

  /**
   * @param {import("../protocol.js").Create["mode"]} mode
   * @param {Point[]} stroke
   */
  #question(mode, stroke, inverted = false) {
    const { choice, viewport, snapping } = this.#workspace;
    return { mode, choice, stroke, zoom: viewport.zoom, snap: snapping !== inverted };
  }
}
