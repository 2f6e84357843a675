// Pictures a suit as its motors glowing on a body, from the front and from behind.

import { Camera, HEAD_M, RADII_M, TRUNK_M, TurnablePicture, figure, floor } from "./figure.js";
import { COLOURS, dot, fadeOut, glow, label } from "./picture.js";
import { add, pose } from "./pose.js";

/** @typedef {import("./pose.js").Vector} Vector */
/** @typedef {[zone: string, x: number, y: number, level: number]} Motor */

const BODY = pose({});
const CAPTION_PX = 12;

/**
 * @param {number} up Above the hips.
 * @param {number} angle From the front, towards the left.
 * @returns {[Vector, Vector]}
 */
function onTrunk(up, angle) {
  const above = Math.max(TRUNK_M.findIndex((ring) => ring[0] >= up), 1);
  const [low, high] = [TRUNK_M[above - 1], TRUNK_M[above]];
  const [deep, wide] = [1, 2].map((axis) => low[axis] + ((high[axis] - low[axis]) * (up - low[0])) / (high[0] - low[0]));
  return [BODY.onTrunk([deep * Math.cos(angle), wide * Math.sin(angle), up]), [Math.cos(angle), Math.sin(angle), 0]];
}

/**
 * Returns a motor's place, and the way that the skin faces there. x runs from the wearer's left, also on the back.
 * @param {Motor} motor
 * @returns {[Vector, Vector | null] | null}
 */
function placeOf([zone, x, y]) {
  const left = 1 - 2 * x;
  if (zone === "vest_front") return onTrunk(0.45 - 0.33 * y, Math.asin(left * 0.72));
  if (zone === "vest_back") return onTrunk(0.45 - 0.33 * y, Math.PI - Math.asin(left * 0.72));
  if (zone === "waist") return onTrunk(0.04, -2 * Math.PI * x);
  if (zone === "forehead") {
    /** @type {Vector} */
    const outward = [Math.cos(left) * 0.87, Math.sin(left) * 0.87, 0.5];
    return [add(BODY.head, outward, HEAD_M), outward];
  }
  if (!Object.hasOwn(BODY.bones, zone)) return null;
  const { from, to } = BODY.bones[zone];
  const radius = RADII_M[zone.replace(/_(left|right)$/, "")][0];
  // A limb is too thin to hide a motor, so it shows from every side.
  return [add(add(from, add(to, from, -1), 0.2 + 0.65 * y), [0, left, 0], radius * 0.75), null];
}

/**
 * Names the side of the body that is seen, and marks the wearer's left and right beside the head.
 * @param {CanvasRenderingContext2D} pen
 * @param {Camera} camera
 * @param {number} captionY
 */
function labelSides(pen, camera, captionY) {
  const [front, left] = [camera.faces([1, 0, 0]), camera.faces([0, 1, 0])];
  const isSideOn = Math.abs(left) > Math.abs(front);
  const seen = isSideOn ? (left > 0 ? "left side" : "right side") : front > 0 ? "front" : "back";
  label(pen, seen, camera.frame.x, captionY, { align: "center", colour: COLOURS.text });
  if (isSideOn) return;
  const head = camera.see(BODY.head);
  const apart = Math.sign(camera.right[1]) * (HEAD_M * head.scale + 7);
  label(pen, "L", head.x + apart, head.y, { align: "center", colour: COLOURS.text });
  label(pen, "R", head.x - apart, head.y, { align: "center", colour: COLOURS.text });
}

export class SuitPicture extends TurnablePicture {
  constructor() {
    super(0, 0.1);
  }

  /** @returns {Motor[]} */
  get #motors() {
    return this.snapshot.motors;
  }

  describe() {
    const levels = this.#motors.map((motor) => motor[3]).filter(Boolean);
    const strongest = levels.length ? `, up to ${Math.round(Math.max(...levels) * 100)}%` : "";
    return `${levels.length} of ${this.#motors.length} on${strongest}`;
  }

  /** @type {import("./picture.js").Picture["paint"]} */
  paint(pen, width, height) {
    const whole = this.#motors.some(([zone]) => /^(thigh|shin|foot)/.test(zone));
    const room = height - 22;
    const scale = Math.min(whole ? (room - CAPTION_PX) / 2 : room / 1.22, width / 1.36);
    const apart = Math.min(width / 4, scale * 0.55);
    const cameras = [];
    for (const side of [0, 1]) {
      const x = width / 2 + (side ? apart : -apart);
      const y = whole ? (room - CAPTION_PX) / 2 : Math.max((room - 1.8 * scale) / 2, 0.06 * scale) + 0.55 * scale;
      const camera = new Camera(this.turn + side * Math.PI, this.rise, { x, y, scale, aim: whole ? 0.86 : 1.22 });
      floor(pen, camera, 0.3);
      figure(pen, camera, BODY);
      // The body is dimmed, so that a weak touch stands out.
      pen.globalCompositeOperation = "source-atop";
      pen.fillStyle = "#14161b55";
      pen.fillRect(side * (width / 2), 0, width / 2, height);
      pen.globalCompositeOperation = "source-over";
      this.#glow(pen, camera);
      cameras.push(camera);
    }
    if (!whole) fadeOut(pen, width, room);
    for (const camera of cameras) labelSides(pen, camera, room - 4);
    label(pen, this.describe(), width / 2, height - 11, { align: "center", room: width - 8 });
  }

  /** @type {(pen: CanvasRenderingContext2D, camera: Camera) => void} */
  #glow(pen, camera) {
    for (const motor of this.#motors.toSorted((a, b) => a[3] - b[3])) {
      const [place, outward] = placeOf(motor) ?? [];
      if (!place || (outward && camera.faces(outward) < -0.05)) continue;
      const { x, y, scale } = camera.see(place);
      const level = Math.min(motor[3], 1);
      if (level > 0) glow(pen, x, y, (0.06 + 0.1 * level) * scale, "255 140 50", 0.45 + 0.55 * level);
      dot(pen, x, y, (0.012 + 0.01 * level) * scale, level > 0 ? `rgb(255 ${170 + 80 * level} ${80 + 140 * level})` : "#151821");
    }
  }
}
