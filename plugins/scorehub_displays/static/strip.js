// Lays out staves on which time runs straight, in any direction: as one scrolling strip, or cut into lines.

import { boxOf, clamp, lineAt } from "./track.js";

/** @typedef {import("./track.js").Box} Box */
/** @typedef {import("./paper.js").Pane} Pane */
/** @typedef {import("./paper.js").Place} Place */

const MARGIN_PX = 28;
// A note's head and accidental reach this far back from its time.
const OVERHANG_PX = 21;
const MOST_SCALE = 2.5;
const CURSOR_AT = 0.22;
// A turn of a scrolling strip keeps a little of what was in view.
const TURN_SHARE = 0.85;

/** @type {import("./paper.js").Layout} */
export function strip({ plan, ink, size, zoom, turn, aheadS, speed }) {
  const [track] = plan.tracks;
  const along = plan.direction === "up" || plan.direction === "down" ? 1 : 0;
  const across = 1 - along;
  const sign = plan.direction === "up" || plan.direction === "left" ? -1 : 1;
  /** @param {number} timeS Places grow with time, whichever way it runs. */
  const placeOf = (timeS) => sign * lineAt(track, timeS)[along];

  const [startS, endS] = track[0];
  const [start, end] = [placeOf(startS), placeOf(endS)];
  const first = Math.min(sign * plan.box[along], sign * (plan.box[along] + plan.box[along + 2])) - 10;
  const head = Math.max(start - first, OVERHANG_PX);
  const edges = [plan.box, ink ?? plan.box].flatMap((box) => [box[across], box[across] + box[across + 2]]);
  const [low, breadth] = [Math.min(...edges) - MARGIN_PX, Math.max(...edges) - Math.min(...edges) + 2 * MARGIN_PX];

  const ahead = ((end - start) / (endS - startS || 1)) * aheadS * speed;
  const fitting = size[across] / breadth;
  const roomy = Math.min(size[along] / (head + ahead / (1 - CURSOR_AT)), MOST_SCALE);
  const scale = Math.min(Math.min(roomy, fitting) * zoom, fitting);
  const length = size[along] / scale;
  const room = Math.max(length - head, length / 4);
  const rows = turn === "pages" ? Math.max(Math.floor(fitting / scale), 1) : 1;

  /**
   * @param {number} from
   * @param {number} extent
   * @param {number} side
   * @param {number} width
   * @returns {Box}
   */
  function box(from, extent, side, width) {
    const corner = (/** @type {number} */ a, /** @type {number} */ b) => (along ? [b, a] : [a, b]);
    return boxOf([...corner(from, side), ...corner(from + extent, side + width)]);
  }

  /**
   * Returns the panes of one line, with the clefs and names pinned to its beginning.
   * @param {number} from
   * @param {number} row
   * @returns {Pane[]}
   */
  function line(from, row) {
    const width = size[across] / rows;
    const side = low - (width / scale - breadth) / 2;
    const pane = (/** @type {number} */ place, /** @type {number} */ extent) => ({
      window: box(sign * place, sign * extent, side, width / scale),
      rect: box(sign < 0 ? size[along] : 0, sign * extent * scale, row * width, width),
    });
    const isPinned = from > first + 0.5 && head > OVERHANG_PX + 10;
    return [pane(from, length), ...(isPinned ? [{ ...pane(first, head - OVERHANG_PX), isHead: true }] : [])];
  }

  // A single line turns early. Of several lines, all but the last turn while the last is being played.
  const step = rows > 1 ? room - 10 : Math.max(room - ahead, room / 3);
  const lines = Math.max(Math.ceil((end - start - (room - step)) / step), 1);
  const lineOf = (/** @type {number} */ place) => clamp(Math.floor((place - start + 0.01) / step), 0, lines - 1);

  const last = turn === "scroll" ? Math.max(end + MARGIN_PX - length, first) : first + (lines - 1) * step;
  /** Where the view on the present begins. For pages, that is the start of the line being played. */
  let present = first;

  /**
   * @param {number} top The number of the first line.
   * @param {number} current The number of the line being played.
   * @param {boolean} turnsEarly
   */
  function page(top, current, turnsEarly) {
    return Array.from({ length: rows }, (_, row) => {
      const isTurned = turnsEarly && current === top + rows - 1 && top + row < current && top + rows + row < lines;
      const number = top + row + (isTurned ? rows : 0);
      const panes = number < lines ? line(first + number * step, row) : [];
      return panes.map((pane) => ({ ...pane, isOther: number !== current }));
    }).flat();
  }

  /** @param {number} from Returns the number of the first line of the page on which a line lies. */
  const topOf = (from) => Math.floor(Math.round((from - first) / step) / rows) * rows;

  /** @param {number} place */
  function needAt(place) {
    const [{ window }] = line(first, 0);
    return box(sign * (place - rows * length), sign * (2 * rows + 1) * length, window[across], window[across + 2]);
  }

  /**
   * @param {number[][]} coming
   * @param {number} _
   * @param {Place | null} looked
   */
  function frame(coming, _, looked) {
    const [place, later] = [coming[0][0], coming[coming.length - 1][1]].map(placeOf);
    const current = lineOf(place);
    present = turn === "scroll" ? clamp(place - head - CURSOR_AT * room, first, last) : first + current * step;
    const from = looked ? clamp(looked[0], first, last) : present;
    return {
      panes: turn === "scroll" ? line(from, 0) : page(topOf(from), current, !looked),
      needs: (looked ? [from + length / 2, place] : [place, later]).map(needAt),
    };
  }

  /**
   * @param {number} from
   * @returns {Place | null}
   */
  function placed(from) {
    const to = clamp(from, first, last);
    return (turn === "scroll" ? Math.abs(to - present) < 0.5 : topOf(to) === topOf(present)) ? null : [to, 0];
  }

  /** @param {Place | null} place */
  const fromOf = (place) => (place ? clamp(place[0], first, last) : present);

  return {
    frame,
    slides: (axis) => turn === "scroll" && axis === along,
    aheadOn: (axis) => (axis === along ? sign : 1),
    dragged: (place, offset) => placed(fromOf(place) - (sign * offset[along]) / scale),
    turned(place, way) {
      const from = fromOf(place);
      if (turn === "pages") return placed(first + (topOf(from) + way * rows) * step);
      const to = from + way * TURN_SHARE * room;
      // A turn that would pass the present stops there.
      return place && (present - from) * way > 0 && (to - present) * way > -room / 4 ? null : placed(to);
    },
  };
}
