// Holds this page's editing state. Python owns the score, the selection and the context; these are copies.

import { h, part, s } from "./dom.js";
import { showDrawsocket } from "../score/drawsocket.js";
import { Follower } from "../score/following.js";
import { Scene } from "../score/scene.js";
import { Viewport, clamp } from "../score/viewport.js";

// The ruler covers up to this much of the view's left or top edge, with a small gap.
const RULER_PX = 44;

/** @typedef {import("../score/viewport.js").Point} Point */
/** @typedef {import("../score/viewport.js").Box} Box */
/** @typedef {"select" | "pan" | "place" | "freehand" | "bezier" | "text"} Mode */
/** @import {ContextStep, Selection} from "../protocol.js" */

// How much is drawn beyond each edge of the view, as a share of its size, so that scrolling shows no gap.
const SPARE = 0.3;

/** Dispatches "state" when the controls should update, and "paint", at most once a frame, when the view should. */
export class Workspace extends EventTarget {
  /** @type {Mode} */
  mode = "select";
  /** The palette's chosen entry. */
  choice = 0;
  snapping = true;
  showsHandles = false;
  /** Whether a press adds to the selection, for those who have no Shift key. */
  adding = false;
  /** @type {Selection} */
  selection = { count: 0, ids: [], edges: "", handles: {} };
  /** @type {ContextStep[]} The path from the root to the context. */
  context = [];
  /** @type {Point | null} The pointer on the screen, while it is over the view. */
  pointer = null;
  /** @type {string | null} */
  hovered = null;
  /** @type {Record<string, number>} */
  playbars = {};
  /** @type {Box | null} */
  #asked = null;
  #asking = false;
  #framed = false;
  #painting = false;

  /** @param {import("./app.js").App} app */
  constructor(app) {
    super();
    const { connection } = app;
    this.app = app;
    this.connection = connection;
    this.element = part("view");
    const [score, patch, html] = [s("g", { class: "score" }), s("g"), h("div", { class: "patch" })];
    this.ghost = s("g", { class: "ghost" });
    this.sketch = s("g", { class: "sketch" });
    this.page = s("g", {}, score, patch, this.ghost, this.sketch);
    this.paper = h("div", { class: "paper" }, s("svg", {}, this.page), html);
    this.element.append(this.paper);
    this.scene = new Scene(score);
    this.viewport = new Viewport(this.element);
    showDrawsocket(connection, patch, html);

    this.viewport.addEventListener("change", () => {
      const { zoom, origin } = this.viewport;
      const matrix = `matrix(${zoom},0,0,${zoom},${-origin[0] * zoom},${-origin[1] * zoom})`;
      this.page.setAttribute("transform", matrix);
      html.style.transform = matrix;
      this.paint();
      this.#look();
    });
    connection.on("scene", (changes) => {
      this.scene.apply(changes);
      this.viewport.bounds = changes.bounds ?? this.viewport.bounds;
      if (!this.#framed) this.#frame();
      if ("thinned" in changes) this.set({});
      this.paint();
    });
    connection.on("selection", (selection) => this.set({ selection }));
    connection.on("context", (context) => this.set({ context }));
    connection.on("playbars", (playbars) => this.set({ playbars }));
    connection.on("connected", () => this.#lookAfresh());
    connection.on("opened", () => {
      this.#framed = false;
      this.#lookAfresh();
    });
    // Panels take their room just after the page opens.
    const settling = new ResizeObserver(() => this.#framed && this.#frame());
    settling.observe(this.element);
    for (const type of ["pointerdown", "keydown", "wheel"]) addEventListener(type, () => settling.disconnect(), true);
    new Follower(this);
    app.view.addEventListener("reveal", (event) => this.reveal(/** @type {CustomEvent} */ (event).detail));
  }

  /** @param {Partial<Workspace>} state */
  set(state) {
    Object.assign(this, state);
    this.element.dataset.mode = this.mode;
    this.dispatchEvent(new Event("state"));
    this.paint();
  }

  paint() {
    if (this.#painting) return;
    this.#painting = true;
    requestAnimationFrame(() => {
      this.#painting = false;
      this.dispatchEvent(new Event("paint"));
    });
  }

  /** @param {string} symbol */
  async reveal(symbol) {
    this.viewport.reveal(await this.connection.request("reveal", { symbol }));
  }

  /** @param {string} symbol It is selected, and shown from its top left corner unless all of it is in view. */
  async present(symbol) {
    const [x, y, width, height] = await this.connection.request("reveal", { symbol });
    const [left, top, wide, high] = this.viewport.visible;
    const ruler = RULER_PX / this.viewport.zoom;
    if (x < left + ruler || y < top + ruler || x + width > left + wide || y + height > top + high) {
      const margin = width < wide ? (wide - width) / 2 : wide * 0.15;
      this.viewport.moveTo([x - Math.max(margin, ruler), y - Math.max(high * 0.08, ruler)]);
    }
  }

  /** The axis that the ruler shows and the view follows: that of the context's staff, or else the first in view. */
  get leadingAxis() {
    const [x, y, width, height] = this.viewport.visible;
    const shown = this.scene.axes
      .filter(({ track, stretches }) => !track && !stretches)
      .filter(({ box, upright }) =>
        upright ? box[0] < x + width && box[0] + box[2] > x : box[1] < y + height && box[1] + box[3] > y,
      );
    return shown.find(({ id }) => this.context.some((outer) => outer.id === id)) ?? shown.at(0);
  }

  /** Shows a newly opened score from its beginning, and whole if it is then still readable. */
  #frame() {
    this.#framed = true;
    const { viewport } = this;
    const [x, y, width, height] = viewport.bounds;
    const first = this.scene.axes.at(0);
    const fitting = Math.min(viewport.size[0] / width, viewport.size[1] / height);
    viewport.zoom = fitting < 0.7 ? 1 : clamp(fitting, 0.7, 1);
    // Systems are read from end to end, so a mapped page opens at its whole width.
    if (first?.stretches) viewport.zoom = clamp(viewport.size[0] / width, 0.2, 1);
    const upward = first?.upright && first.pxPerS < 0;
    const spare = Math.max(viewport.visible[2] - width, 0);
    viewport.moveTo([x - spare / 2, upward ? Math.max(y, first.origin + 140 - viewport.visible[3]) : y]);
    document.body.classList.add("drawn");
  }

  #lookAfresh() {
    this.#asked = null;
    this.#look();
  }

  /** Asks for what is in view, once that is no longer well inside what was asked for before. */
  async #look() {
    const [x, y, width, height] = this.viewport.visible;
    const asked = this.#asked;
    const inside =
      asked && asked[0] <= x && asked[1] <= y && asked[0] + asked[2] >= x + width && asked[1] + asked[3] >= y + height;
    if (this.#asking || !this.connection.connected || (inside && asked[2] < width * (1 + 4 * SPARE))) return;
    this.#asking = true;
    this.#asked = [x - width * SPARE, y - height * SPARE, width * (1 + 2 * SPARE), height * (1 + 2 * SPARE)];
    try {
      await this.connection.request("look", { box: this.#asked });
    } finally {
      this.#asking = false;
      this.#look();
    }
  }
}
