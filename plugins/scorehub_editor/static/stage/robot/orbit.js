// Moves a camera round the robot, by mouse, touch and keys.

import { add, intoFrame, product, scaled } from "./space.js";

/** @typedef {ReturnType<Orbit["sight"]>} Sight */

/** The tangent of half the angle of view, from the top to the bottom. */
const LENS = 0.25;
const RADIANS_PER_PIXEL = 1 / 110;
const KEY_PIXELS = 20;
const KEY_ZOOM = 1.2;
/** @type {Record<string, number[]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
/** @type {Record<string, number>} */
const ZOOMS = { "+": KEY_ZOOM, "=": KEY_ZOOM, "-": 1 / KEY_ZOOM };

/** @type {WeakMap<EventTarget, (event: KeyboardEvent) => boolean>} */
const keyHandlers = new WeakMap();
// This listener is added before the editor's own, which would move the selected symbols or zoom the score.
addEventListener("keydown", (event) => {
  if (!event.target || event.ctrlKey || event.metaKey || event.altKey || !keyHandlers.get(event.target)?.(event)) return;
  event.preventDefault();
  event.stopImmediatePropagation();
}, { capture: true });

/** @type {(value: number, low: number, high: number) => number} */
const within = (value, low, high) => Math.min(Math.max(value, low), high);

export class Orbit {
  /** Radians round the robot from its front, and above the horizontal. */
  home = { turn: -0.5, rise: 0.22 };
  #turn = 0;
  #rise = 0;
  #zoom = 1;
  #shift = [0, 0, 0];
  /** How far the camera's aim moves for a pixel to the right and a pixel down. */
  #steps = [[0, 0, 0], [0, 0, 0]];
  /** @type {Map<number, number[]>} */
  #pointers = new Map();
  /** @type {() => void} */
  #changed;

  /**
   * @param {HTMLElement} element
   * @param {() => void} changed
   * @param {Record<string, () => void>} keys What other keys do while the element has the focus.
   */
  constructor(element, changed, keys) {
    this.#changed = changed;
    element.onpointerdown = (event) => {
      element.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, [event.clientX, event.clientY]);
    };
    element.onpointermove = (event) => this.#drag(event);
    element.onlostpointercapture = (event) => this.#pointers.delete(event.pointerId);
    element.oncontextmenu = (event) => event.preventDefault();
    element.addEventListener("wheel", (event) => {
      event.preventDefault();
      // A pinch on a trackpad arrives as small steps with Ctrl.
      this.#zoomBy(Math.exp(-within(event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1), -150, 150) / 600));
    }, { passive: false });
    keyHandlers.set(element, ({ key, shiftKey }) => {
      if (key in ARROWS) this.#move(scaled(ARROWS[key], KEY_PIXELS), shiftKey);
      else if (key in ZOOMS) this.#zoomBy(ZOOMS[key]);
      else if (key in keys) keys[key]();
      else return false;
      return true;
    });
  }

  reset() {
    [this.#turn, this.#rise, this.#zoom, this.#shift] = [0, 0, 1, [0, 0, 0]];
    this.#changed();
  }

  /**
   * Returns the camera for a picture of a size in pixels. Until it is zoomed, it sees all of `bounds`.
   * @param {import("./space.js").Bounds} bounds
   * @param {number} width
   * @param {number} height
   */
  sight({ centre, size }, width, height) {
    const [turn, rise] = [this.home.turn + this.#turn, this.home.rise + this.#rise];
    const towards = [Math.cos(turn) * Math.cos(rise), Math.sin(turn) * Math.cos(rise), Math.sin(rise)];
    const right = [-Math.sin(turn), Math.cos(turn), 0];
    const up = [-Math.cos(turn) * Math.sin(rise), -Math.sin(turn) * Math.sin(rise), Math.cos(rise)];
    const radius = Math.max(Math.hypot(size[0], size[1]) / 2, 0.005);
    const halfHeight = Math.max(size[2] / 2 + radius * Math.abs(Math.sin(this.home.rise)) * 0.7, (radius * height) / width);
    const away = ((1.05 * halfHeight) / LENS + radius * 0.4) / this.#zoom;
    const eye = add(add(centre, this.#shift), towards, away);
    const [near, far] = [away / 20, away + 40 * halfHeight];
    const lens = [height / width / LENS, 0, 0, 0, 0, 1 / LENS, 0, 0, 0, 0, (near + far) / (near - far), -1, 0, 0, (2 * near * far) / (near - far), 0];
    const pixel = (2 * away * LENS) / height;
    this.#steps = [scaled(right, -pixel), scaled(up, pixel)];
    return { eye, towards, right, up, matrix: product(lens, intoFrame([right, up, towards], eye)) };
  }

  /** @param {PointerEvent} event */
  #drag(event) {
    const [before, now] = [this.#pointers.get(event.pointerId), [event.clientX, event.clientY]];
    if (!before) return;
    const other = [...this.#pointers.values()].find((each) => each !== before);
    this.#pointers.set(event.pointerId, now);
    if (other) this.#zoomBy((Math.hypot(...add(now, other, -1)) || 1) / (Math.hypot(...add(before, other, -1)) || 1));
    this.#move(scaled(add(now, before, -1), other ? 0.5 : 1), !!other || event.shiftKey || event.buttons > 1);
  }

  /** @type {(pixels: number[], slides: boolean) => void} */
  #move([across, down], slides) {
    if (slides) this.#shift = add(add(this.#shift, this.#steps[0], across), this.#steps[1], down);
    else {
      this.#turn -= across * RADIANS_PER_PIXEL;
      this.#rise = within(this.#rise + down * RADIANS_PER_PIXEL, -1.55 - this.home.rise, 1.55 - this.home.rise);
    }
    this.#changed();
  }

  /** @param {number} factor */
  #zoomBy(factor) {
    this.#zoom = within(this.#zoom * factor, 0.2, 12);
    this.#changed();
  }
}
