// Lets a performer look ahead or back by hand, and brings the page back to the present.

import { byId } from "./drawing.js";

/** @typedef {import("./paper.js").Place} Place */

// While the music runs, the page comes back after this long without a touch, or this long under a resting finger.
const RETURN_AFTER_S = 8;
const RESTING_FINGER_S = 20;
const SWIPE_PX = 40;
const SLOP_PX = 8;
const WHEEL_PAUSE_MS = 200;
const JUMP_S = 0.5;
/** @type {Record<string, number>} Page-turning pedals send these keys too. 0 returns to the present. */
const KEYS = {
  ArrowRight: 1,
  ArrowDown: 1,
  PageDown: 1,
  " ": 1,
  ArrowLeft: -1,
  ArrowUp: -1,
  PageUp: -1,
  Home: 0,
  Escape: 0,
  Enter: 0,
};

export class Browsing {
  /** @type {Place | null} Where the performer is looking, or null while the page follows the music. */
  place = null;
  /** @type {number | null} The seconds until the page comes back by itself, or null while the music stands. */
  leftS = null;
  /** @type {{id: number, start: number[], last: number[], isDrag: boolean} | null} */
  #finger = null;
  #idleS = 0;
  #wheelMs = -Infinity;
  /** Whether the cursor has been in view since the last touch. */
  #sawCursor = false;
  #before = { timeS: 0, isRunning: false, isLooping: false };
  #paper;

  /** @param {import("./paper.js").Paper} paper */
  constructor(paper) {
    this.#paper = paper;
    const element = byId("paper");
    element.addEventListener("pointerdown", (event) => this.#press(event));
    element.addEventListener("pointermove", (event) => this.#move(event));
    element.addEventListener("pointerup", (event) => this.#release(event));
    element.addEventListener("pointercancel", () => (this.#finger = null));
    element.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    // After a quick swipe, the browser would otherwise take the next tap for stopping it, and press no button.
    element.addEventListener("touchmove", (event) => event.touches.length > 1 || event.preventDefault(), { passive: false });
    addEventListener("keydown", (event) => this.#key(event));
    // A button that kept the focus would take the pedal's next Space or Enter.
    addEventListener("click", ({ target, detail }) => detail && target instanceof HTMLButtonElement && target.blur());
    byId("now").onclick = () => this.end();
  }

  end() {
    this.place = null;
    this.#finger = null;
  }

  /**
   * Returns to the present if the performer could otherwise be left behind. Call it for each frame.
   * @param {{timeS: number, speed: number, isLooping: boolean}} music
   * @param {number} elapsedS Since the last frame.
   */
  follow({ timeS, speed, isLooping }, elapsedS) {
    const [before, isRunning] = [this.#before, speed > 0];
    this.#before = { timeS, isRunning, isLooping };
    this.#idleS += isRunning ? elapsedS : 0;
    this.leftS = isRunning ? (this.#finger ? RESTING_FINGER_S : RETURN_AFTER_S) - this.#idleS : null;
    if (!this.place) return;
    const { showsCursor } = this.#paper;
    // Going round a loop is no jump, since a repeat until GO is a good time to look ahead.
    const hasJumped = !isLooping && Math.abs(timeS - before.timeS - speed * elapsedS) > JUMP_S;
    const goesOn = (isRunning && !before.isRunning) || (before.isLooping && !isLooping);
    const hasLeft = isRunning && this.#sawCursor && !showsCursor && !this.#finger && !isLooping;
    if (hasJumped || goesOn || hasLeft || (this.leftS ?? 1) <= 0) this.end();
    this.#sawCursor = showsCursor;
  }

  /** @param {Place | null | undefined} place Null is the present, and undefined changes nothing. */
  #go(place) {
    if (place !== undefined) this.place = place;
    this.#idleS = 0;
    this.#sawCursor = this.#paper.showsCursor = false;
  }

  /** @param {number} way 1 is ahead, and -1 is back. */
  #turn(way) {
    this.#go(this.#paper.layout?.turned(this.place, way));
  }

  /**
   * Moves the music with a finger or a wheel. Returns false if it is turned by pages in that direction instead.
   * @param {number[]} offset In pixels of the screen.
   * @param {number[]} whole The movement so far, which gives the direction.
   */
  #drag(offset, whole) {
    const { layout } = this.#paper;
    if (!layout?.slides(Math.abs(whole[0]) > Math.abs(whole[1]) ? 0 : 1)) return false;
    this.#go(layout.dragged(this.place, offset));
    return true;
  }

  /** @param {number[]} swipe */
  #wayOf([dx, dy]) {
    const axis = Math.abs(dx) > Math.abs(dy) ? 0 : 1;
    return -Math.sign([dx, dy][axis]) * (this.#paper.layout?.aheadOn(axis) ?? 1);
  }

  /** @param {PointerEvent} event */
  #press({ pointerId, clientX, clientY, button }) {
    if (button) return;
    // The newest finger counts, so that a hand that rests on the screen blocks nothing.
    this.#finger = { id: pointerId, start: [clientX, clientY], last: [clientX, clientY], isDrag: false };
    this.#idleS = 0;
    byId("paper").setPointerCapture(pointerId);
  }

  /** @param {PointerEvent} event */
  #move({ pointerId, clientX, clientY }) {
    const finger = this.#finger;
    if (finger?.id !== pointerId) return;
    const whole = [clientX - finger.start[0], clientY - finger.start[1]];
    if (!finger.isDrag && Math.hypot(...whole) < SLOP_PX) return;
    if (this.#drag([clientX - finger.last[0], clientY - finger.last[1]], whole)) finger.isDrag = true;
    finger.last = [clientX, clientY];
  }

  /** @param {PointerEvent} event */
  #release({ pointerId, clientX, clientY }) {
    const finger = this.#finger;
    if (finger?.id !== pointerId) return;
    this.#finger = null;
    this.#idleS = 0;
    const swipe = [clientX - finger.start[0], clientY - finger.start[1]];
    const axis = Math.abs(swipe[0]) > Math.abs(swipe[1]) ? 0 : 1;
    if (Math.abs(swipe[axis]) >= SWIPE_PX && !this.#paper.layout?.slides(axis)) this.#turn(this.#wayOf(swipe));
  }

  /** @param {WheelEvent} event */
  #wheel(event) {
    if (event.ctrlKey) return;
    event.preventDefault();
    const offset = [event.deltaX, event.deltaY].map((delta) => -delta * (event.deltaMode ? 32 : 1));
    // One roll of a wheel is many events, and turns one page.
    if (!this.#drag(offset, offset) && event.timeStamp - this.#wheelMs > WHEEL_PAUSE_MS) this.#turn(this.#wayOf(offset));
    this.#wheelMs = event.timeStamp;
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    const way = KEYS[event.key];
    const pressesButton = [" ", "Enter"].includes(event.key) && document.activeElement?.matches("a, button");
    if (way === undefined || event.ctrlKey || event.metaKey || event.altKey || pressesButton) return;
    event.preventDefault();
    // A foot that stays on a pedal turns one page.
    if (event.repeat) return;
    if (way) this.#turn(event.key === " " && event.shiftKey ? -1 : way);
    else this.end();
  }
}
