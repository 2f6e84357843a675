// Converts the hub's clock to a time in the score, and that time to a place on the drawing.

/** @typedef {[x: number, y: number, width: number, height: number]} Box */
/** @typedef {[clockS: number, fromS: number, untilS: number, speed: number]} Stretch */
/** @typedef {number[]} Line Both ends of the cursor: x, y, x, y. */
/** @typedef {number[]} Piece Its first and last time, and the cursor's line at each. */

// The transport stops just before a hold's time, but the hold belongs to the system that follows.
export const HAIR_S = 1e-4;

/**
 * @param {number} value
 * @param {number} least It wins if it is greater than `most`.
 * @param {number} most
 */
export const clamp = (value, least, most) => Math.max(Math.min(value, most), least);

/**
 * Returns the spans of the score that are played between two readings of the clock. There is at least one.
 * @param {Stretch[]} course
 * @param {number} nowS
 * @param {number} laterS
 */
export function spans(course, nowS, laterS) {
  return course.flatMap(([clockS, fromS, untilS, speed], index) => {
    const endS = course[index + 1]?.[0] ?? Infinity;
    if (endS <= nowS || (index > 0 && clockS > laterS)) return [];
    return [[nowS, Math.min(laterS, endS)].map((each) => clamp(fromS + (each - clockS) * speed, fromS, untilS))];
  });
}

/**
 * Returns the index of the piece that holds a time or, in a gap, of the next piece.
 * @param {Piece[]} track
 * @param {number} timeS
 */
export function indexAt(track, timeS) {
  let [low, high] = [0, track.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (track[middle][1] > timeS + HAIR_S) high = middle;
    else low = middle + 1;
  }
  return low;
}

/**
 * @param {Piece} piece
 * @param {number} timeS
 * @returns {Line}
 */
export function lineIn([fromS, untilS, ...ends], timeS) {
  const phase = clamp((timeS - fromS) / (untilS - fromS || 1), 0, 1);
  return ends.slice(0, 4).map((first, index) => first + (ends[index + 4] - first) * phase);
}

/**
 * @param {Piece[]} track
 * @param {number} timeS
 */
export const lineAt = (track, timeS) => lineIn(track[indexAt(track, timeS)], timeS);

/**
 * Returns where the cursor lands after each coming jump: to the next system, a repeat, or the start of a loop.
 * @param {Piece[]} track
 * @param {number[][]} coming Spans of the score.
 */
export function landings(track, coming) {
  /** @type {Line[]} */
  const found = [];
  let left = lineAt(track, coming[0][0]);
  for (const [fromS, untilS] of coming) {
    // A span that ends where a piece does stays out of the next one.
    const [first, last] = [indexAt(track, fromS), indexAt(track, untilS - 2 * HAIR_S)];
    for (const piece of track.slice(first, Math.max(first, last) + 1)) {
      const line = lineIn(piece, fromS);
      const [x, y, width, height] = boxOf(left);
      if (!meets(boxOf(line), [x - 30, y - 2, width + 60, height + 4])) found.push(line);
      left = lineIn(piece, untilS);
    }
  }
  return found;
}

/**
 * @param {number[]} points x, y, x, y and so on.
 * @returns {Box}
 */
export function boxOf(points) {
  const [xs, ys] = [0, 1].map((axis) => points.filter((_, index) => index % 2 === axis));
  const [x, y] = [Math.min(...xs), Math.min(...ys)];
  return [x, y, Math.max(...xs) - x, Math.max(...ys) - y];
}

/**
 * @param {Line} line
 * @returns {Box}
 */
export const middleOf = ([x, y, otherX, otherY]) => [(x + otherX) / 2, (y + otherY) / 2, 0, 0];

/** @param {Box[]} boxes */
export const around = (...boxes) => boxOf(boxes.flatMap(([x, y, width, height]) => [x, y, x + width, y + height]));

/**
 * @param {Box} box
 * @param {number} dx
 * @param {number} dy
 * @returns {Box}
 */
export const grown = ([x, y, width, height], dx, dy = dx) => [x - dx, y - dy, width + 2 * dx, height + 2 * dy];

/**
 * @param {Box} one
 * @param {Box} other
 */
export const meets = (one, other) =>
  [0, 1].every((a) => one[a] <= other[a] + other[a + 2] && other[a] <= one[a] + one[a + 2]);

/**
 * @param {Box} outer
 * @param {Box} inner
 */
export const holds = (outer, inner) =>
  [0, 1].every((a) => outer[a] <= inner[a] + 0.5 && inner[a] + inner[a + 2] <= outer[a] + outer[a + 2] + 0.5);
