// Computes with vectors and with 4 × 4 matrices, which are stored by columns, as WebGL takes them.

/** @typedef {number[]} Vector */
/** @typedef {number[]} Matrix */

/** @type {(start: Vector, step: Vector, times?: number) => Vector} */
export const add = (start, step, times = 1) => start.map((part, axis) => part + step[axis] * times);
/** @type {(vector: Vector, times: number) => Vector} */
export const scaled = (vector, times) => vector.map((part) => part * times);
/** @type {(one: Vector, other: Vector) => number} */
export const dot = (one, other) => one[0] * other[0] + one[1] * other[1] + one[2] * other[2];
/** @type {(one: Vector, other: Vector) => Vector} */
export const cross = ([a, b, c], [x, y, z]) => [b * z - c * y, c * x - a * z, a * y - b * x];
/** @type {(vector: Vector) => Vector} */
export const unit = (vector) => scaled(vector, 1 / (Math.hypot(...vector) || 1));
/** @type {(one: Vector, other: Vector) => number} */
export const distance = (one, other) => Math.hypot(...add(one, other, -1));

/** @type {(axes: Vector[], origin?: Vector) => Matrix} Takes x, y and z to the three axes. */
export const frame = (axes, origin = [0, 0, 0]) => [...axes.flatMap((axis) => [...axis, 0]), ...origin, 1];
/** @type {(axes: Vector[], origin?: Vector) => Matrix} The inverse of `frame`, for unit axes at right angles. */
export const intoFrame = (axes, origin = [0, 0, 0]) =>
  frame([0, 1, 2].map((part) => axes.map((axis) => axis[part])), axes.map((axis) => -dot(axis, origin)));

/** @type {(matrix: Matrix, vector: Vector) => Vector} The vector has four parts. */
const applied = (m, [x, y, z, w]) => [0, 1, 2, 3].map((row) => m[row] * x + m[4 + row] * y + m[8 + row] * z + m[12 + row] * w);
/** @type {(outer: Matrix, inner: Matrix) => Matrix} */
export const product = (outer, inner) => [0, 4, 8, 12].flatMap((column) => applied(outer, inner.slice(column, column + 4)));

/**
 * Returns where a matrix takes a point. Behind a camera, each part is NaN.
 * @type {(matrix: Matrix, point: Vector) => Vector}
 */
export function moved(matrix, point) {
  const [x, y, z, w] = applied(matrix, [...point, 1]);
  return scaled([x, y, z], w > 0 ? 1 / w : NaN);
}

/** @type {(pose: number[]) => Matrix} From a position, and a quaternion that begins with w. */
export function placing(pose) {
  const [w, x, y, z] = unit(pose.slice(3));
  const axes = [
    [1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)],
    [2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)],
    [2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)],
  ];
  return frame(axes, pose.slice(0, 3));
}

/** @type {(normal: Vector, offset: number, light: Vector) => Matrix} Takes each point to its shadow on a plane. */
export function flattening(normal, offset, light) {
  const ray = scaled(light, 1 / dot(light, normal));
  return frame([[1, 0, 0], [0, 1, 0], [0, 0, 1]].map((axis) => add(axis, ray, -dot(axis, normal))), scaled(ray, offset));
}

/** A box along the axes, which grows to hold each point that it is given. */
export class Bounds {
  low = [Infinity, Infinity, Infinity];
  high = [-Infinity, -Infinity, -Infinity];

  /** @param {ArrayLike<number>} coordinates Three for each point. */
  include(coordinates) {
    for (let index = 0; index < coordinates.length; index++) {
      this.low[index % 3] = Math.min(this.low[index % 3], coordinates[index]);
      this.high[index % 3] = Math.max(this.high[index % 3], coordinates[index]);
    }
    return this;
  }

  get centre() {
    return scaled(add(this.low, this.high), 0.5);
  }

  get size() {
    return add(this.high, this.low, -1);
  }

  get corners() {
    return [0, 1, 2, 3, 4, 5, 6, 7].map((corner) => [0, 1, 2].map((axis) => ((corner >> axis) & 1 ? this.high : this.low)[axis]));
  }
}
