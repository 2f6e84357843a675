// Pictures motors as a figure, posed from the angles that have passed the limiter, and a gauge for each joint.

import { Camera, TurnablePicture, ball, figure, floor } from "./figure.js";
import { COLOURS, SERIES, dot, fadeOut, label } from "./picture.js";
import { partOf, pose } from "./pose.js";

/** @typedef {{name: string, degrees: number, wanted: number, range: number[], follows: string[], angle: number}} Joint */

const HELD_BACK_DEGREES = 2;
const [ROW_PIXELS, COLUMN_PIXELS, GAP_PIXELS] = [12, 170, 16];
const FREE = ["#ffffff", "#d5dbea", "#79819a"];
const HELD_BACK = ["#fff0c4", COLOURS.warning, "#9a6410"];

/** @param {Joint} joint */
const heldBack = (joint) => Math.abs(joint.wanted - joint.degrees) > HELD_BACK_DEGREES;

/** @type {(pen: CanvasRenderingContext2D, name: string, room: number) => string} Joints' names differ most at their ends. */
function shortened(pen, name, room) {
  const { width } = pen.measureText(name);
  const kept = Math.max(Math.floor((name.length * room) / width) - 2, 2);
  return width <= room ? name : `${name.slice(0, Math.ceil(kept / 3))}…${name.slice(Math.ceil(kept / 3) - kept)}`;
}

/** @type {(pen: CanvasRenderingContext2D, joint: Joint, left: number, y: number, width: number) => void} */
function gauge(pen, joint, left, y, width) {
  const [[low, high], length] = [joint.range, width - 36];
  const at = (/** @type {number} */ degrees) => left + Math.min(Math.max((degrees - low) / (high - low), 0), 1) * length;
  const colour = heldBack(joint) ? COLOURS.warning : SERIES[0];
  pen.fillStyle = COLOURS.track;
  pen.fillRect(left, y - 1.5, length, 3);
  pen.fillStyle = colour;
  pen.fillRect(at(0), y - 1.5, at(joint.degrees) - at(0), 3);
  if (heldBack(joint)) pen.fillRect(at(joint.wanted) - 0.75, y - 5, 1.5, 10);
  dot(pen, at(joint.degrees), y, 3.5, colour);
  label(pen, `${Math.round(joint.degrees)}°`, left + width, y, { align: "right", colour: heldBack(joint) ? colour : COLOURS.text });
}

export class JointsPicture extends TurnablePicture {
  constructor() {
    super(-0.45, 0.16);
  }

  /** @returns {Joint[]} */
  get #joints() {
    return this.snapshot.joints;
  }

  describe() {
    return this.#joints.map(({ name, degrees }) => `${name} ${Math.round(degrees)}°`).join(", ");
  }

  /** @type {import("./picture.js").Picture["paint"]} */
  paint(pen, width, height) {
    // A robot that is shown in 3-D needs no figure.
    if (this.snapshot.robot || !this.#joints.some((joint) => partOf(joint.follows))) return this.#gauges(pen, 10, 0, width - 20, height);
    if (width > 340) {
      const room = Math.min(width * 0.45, 340);
      this.#figure(pen, width - room - 12, height);
      this.#gauges(pen, width - room - 12, 0, room, height);
    } else {
      const room = this.#joints.length <= 4 ? this.#joints.length * 16 + 8 : 0;
      this.#figure(pen, width, height - room);
      if (room) this.#gauges(pen, 8, height - room, width - 16, room);
    }
  }

  /** @type {import("./picture.js").Picture["paint"]} */
  #figure(pen, width, height) {
    /** @type {import("./pose.js").Angles} */
    const angles = {};
    /** @type {Map<string, boolean>} Whether the limiter is at work, by the bone that begins at a motor. */
    const motors = new Map();
    for (const joint of this.#joints) {
      const [limb, angle] = partOf(joint.follows) ?? [];
      if (!limb) continue;
      (angles[limb] ??= {})[angle] ??= joint.angle;
      const [, side, rest] = limb.match(/^(left|right)_(.*)/) ?? [];
      const segment = rest === "arm" ? (angle === "bend" || angle === "twist" ? "forearm" : "upper_arm") : rest === "leg" ? "thigh" : rest;
      const bone = side ? `${segment}_${side}` : limb === "head" ? "neck" : "";
      if (bone) motors.set(bone, motors.get(bone) || heldBack(joint));
    }
    const body = pose(angles);
    // Legs that nothing moves are left out of a small picture. There is room above for a raised arm.
    const whole = height > 330 || Object.keys(angles).some((limb) => limb.endsWith("leg"));
    const scale = Math.min(height / (whole ? 2.4 : 1.55), width / 1.5);
    const aim = whole || height / scale > 2.4 ? 1 : 2.14 - height / scale / 2;
    const camera = new Camera(this.turn, this.rise, { x: width / 2, y: height / 2, scale, aim });
    const markers = [...motors].map(([name, limited]) => {
      const spot = camera.see(name === "neck" ? body.onTrunk([0, 0, 0.56]) : body.bones[name].from);
      const ends = camera.see(body.bones[name].to).near;
      const near = name === "neck" ? spot.near - 0.02 : Math.max(spot.near, (spot.near + ends) / 2) + 0.03;
      return { near, paint: () => ball(pen, spot, name.startsWith("upper_arm") ? 0.058 : 0.047, limited ? HELD_BACK : FREE) };
    });
    floor(pen, camera, 0.62);
    figure(pen, camera, body, markers);
    if (aim > 1) fadeOut(pen, width, height);
  }

  /** @type {(pen: CanvasRenderingContext2D, left: number, top: number, width: number, height: number) => void} */
  #gauges(pen, left, top, width, height) {
    const all = this.#joints;
    const fitting = Math.max(Math.floor(height / ROW_PIXELS), 1);
    const columns = Math.max(Math.min(Math.ceil(all.length / fitting), Math.floor(width / COLUMN_PIXELS)), 1);
    const rows = Math.min(Math.ceil(all.length / columns), fitting);
    const shown = all.length > rows * columns ? all.slice(0, rows * columns - 1) : all;
    const step = Math.min(Math.max((height - 8) / rows, ROW_PIXELS), 24);
    const [first, pitch] = [top + (height - (rows - 1) * step) / 2, (width + GAP_PIXELS) / columns];
    // Many makers end the name of every joint with this word.
    const names = all.map(({ name }) => (all.every((joint) => /._joint$/i.test(joint.name)) ? name.slice(0, -6) : name));
    const room = Math.min(Math.max(...names.map((name) => pen.measureText(name).width)) + 10, (pitch - GAP_PIXELS) * 0.55);
    const place = (/** @type {number} */ index) => [left + Math.floor(index / rows) * pitch, first + (index % rows) * step];
    shown.forEach((joint, index) => {
      const [x, y] = place(index);
      label(pen, shortened(pen, names[index], room - 6), x, y);
      gauge(pen, joint, x + room, y, pitch - GAP_PIXELS - room);
    });
    const [x, y] = place(shown.length);
    if (shown !== all) label(pen, `and ${all.length - shown.length} more`, x, y, { colour: all.slice(shown.length).some(heldBack) ? COLOURS.warning : COLOURS.text });
  }
}
