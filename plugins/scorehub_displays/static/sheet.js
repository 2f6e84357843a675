// Lays out notation that has its own systems and pages: scans, engraved music and scenes.

import { around, boxOf, clamp, grown, holds, indexAt, landings, lineAt } from "./track.js";

/** @typedef {import("./track.js").Box} Box */
/** @typedef {import("./paper.js").Pane} Pane */
/** @typedef {import("./paper.js").Place} Place */

const MARGIN_PX = 20;
const MOST_SCALE = 3;
const SYSTEM_AT = 0.25;
const GLIDE_S = 0.18;

/**
 * Returns three numbers for each system, from the top down: its top and bottom with margins, and its own top.
 * @param {import("./track.js").Piece[]} track
 * @param {number} bottom Of the drawing.
 */
function systemsOf(track, bottom) {
  /** @type {number[][]} */
  const systems = [];
  for (const [, y, , height] of track.map((piece) => boxOf(piece.slice(2))).sort((one, other) => one[1] - other[1])) {
    const last = systems[systems.length - 1];
    if (last && y + height / 2 < last[1]) last[1] = Math.max(last[1], y + height);
    else systems.push([y, y + height]);
  }
  return systems.map(([top, low], index) => {
    const gap = (systems[index + 1]?.[0] ?? bottom) - low;
    const above = clamp((top - (systems[index - 1]?.[1] ?? -Infinity)) / 4, MARGIN_PX, 2 * MARGIN_PX);
    return [top - above, low + clamp(Math.max(gap - MARGIN_PX, gap / 2), 0, low - top), top];
  });
}

/** @type {import("./paper.js").Layout} */
export function sheet({ plan, size, zoom, turn }) {
  const whole = plan.kind === "scene" ? plan.box : grown(plan.box, MARGIN_PX);
  const [track = []] = plan.tracks;
  const systems = systemsOf(track, whole[1] + whole[3]);
  const tallest = plan.kind === "scene" ? whole[3] : Math.max(1, ...systems.map(([top, low]) => low - top));
  const scale = Math.min(size[0] / (whole[2] || 1), size[1] / (tallest || 1), MOST_SCALE) * zoom;
  const [width, height] = size.map((each) => each / scale);

  /** @param {number[]} line */
  function systemOf(line) {
    const middle = (line[1] + line[3]) / 2;
    return clamp(systems.filter(([, , top]) => top <= middle).length - 1, 0, systems.length - 1);
  }

  // For each system, the top of its page.
  let pageTop = whole[1];
  const pageTops = systems.map(([top, low]) => (pageTop = low > pageTop + height ? top : pageTop));

  /**
   * @param {number[]} [line]
   * @returns {Box}
   */
  function windowFor(line) {
    const [spareX, spareY] = [whole[2] - width, whole[3] - height];
    let [x, y] = [whole[0] + spareX / 2, whole[1] + (plan.kind === "scene" || !line ? spareY / 2 : 0)];
    if (line && spareX > 1) {
      const place = Math.min(line[0], line[2]) - whole[0];
      x = whole[0] + clamp(turn === "pages" ? place - (place % (width / 2)) - MARGIN_PX : place - width / 4, 0, spareX);
    }
    if (line && spareY > 1) {
      const index = systemOf(line);
      const [top, low] = systems[index];
      const lead = clamp((height - 2 * (low - top)) / 2, 0, SYSTEM_AT * height);
      y = turn === "pages" ? pageTops[index] : clamp(top - lead, whole[1], whole[1] + spareY);
    }
    return [x, y, width, height];
  }

  /**
   * Returns a pane for a coming system that is out of sight. It covers the larger area that is not needed until then.
   * @param {Box} window
   * @param {number[]} landing
   * @param {number[][]} before The lines that the cursor passes until then.
   * @returns {Pane[]}
   */
  function peek(window, landing, before) {
    const busy = before.map((line) => systems[systemOf(line)]);
    const above = Math.min(...busy.map(([top]) => top)) - window[1];
    const below = window[1] + height - Math.max(...busy.map(([, low]) => low));
    const [top, low] = systems[systemOf(landing)];
    const depth = Math.min(low - top, Math.max(above, below));
    if (depth < 0.6 * (low - top)) return [];
    const y = above >= Math.min(below, low - top) ? 0 : size[1] - depth * scale;
    return [{ window: [windowFor(landing)[0], top, width, depth], rect: [0, y, size[0], depth * scale], isPeek: true }];
  }

  const spare = [whole[2] - width, whole[3] - height];
  // The last page may reach beyond the drawing.
  const most = [whole[0] + spare[0], Math.max(whole[1] + spare[1], turn === "pages" ? pageTop : -Infinity)];
  /** @type {Box | null} */
  let shown = null;
  /** @type {Box} The window on the present. */
  let goal = windowFor();

  /**
   * Returns the nearest place that has music in view.
   * @param {number[]} corner
   * @returns {Place}
   */
  function limited(corner) {
    const [x, y] = [0, 1].map((axis) => (spare[axis] > 1 ? clamp(corner[axis], whole[axis], most[axis]) : goal[axis]));
    return [x, y];
  }

  /** @param {Place} place */
  const orPresent = (place) => (Math.hypot(place[0] - goal[0], place[1] - goal[1]) < 1 ? null : place);

  /**
   * Returns the top of the view one page ahead or back. A system that was cut off is shown whole.
   * @param {number} y
   * @param {number} way
   */
  function turnedTop(y, way) {
    const tops = turn === "pages" ? pageTops : systems.map(([top]) => top);
    const cutOff = systems.find(([, low]) => low > y + height + 1)?.[0] ?? Infinity;
    const ahead = turn === "pages" ? tops.find((top) => top > y + 1) : cutOff;
    const earlier = tops.filter((top) => top < y - 1);
    const back = turn === "pages" ? earlier[earlier.length - 1] : earlier.find((top) => top >= y - height);
    const found = way > 0 ? ahead : back;
    // A turn skips nothing, also where the drawing has no systems or one is taller than the view.
    const isNear = found !== undefined && (found - y) * way > 1 && (turn === "pages" || Math.abs(found - y) <= height);
    return isNear ? found : y + way * 0.9 * height;
  }

  /**
   * @param {number[][]} coming
   * @param {number} elapsedS
   * @param {Place | null} place
   */
  function frame(coming, elapsedS, place) {
    const line = track.length ? lineAt(track, coming[0][0]) : undefined;
    goal = windowFor(line);
    /** @type {Box} */
    const rect = [0, 0, size[0], size[1]];
    if (place) {
      shown = [...limited(place), width, height];
      return { panes: [{ window: shown, rect }], needs: [grown(shown, 0, height), goal] };
    }
    const glides = shown && turn === "scroll" && line && holds(shown, boxOf(line));
    const left = glides ? Math.exp(-elapsedS / GLIDE_S) : 0;
    const near = (/** @type {number} */ axis) => {
      const distance = ((shown ?? goal)[axis] - goal[axis]) * left;
      return goal[axis] + (Math.abs(distance) < 0.05 ? 0 : distance);
    };
    shown = [near(0), near(1), width, height];

    const leaps = line ? landings(track, coming) : [];
    const unseen = leaps.findIndex((landing) => !holds(goal, boxOf(landing)));
    const peeks = line && unseen >= 0 ? peek(shown, leaps[unseen], [line, ...leaps.slice(0, unseen)]) : [];
    // Ask for one piece more than is in sight, so that it arrives in time.
    const later = line && track[Math.min(indexAt(track, coming[coming.length - 1][1]) + 1, track.length - 1)];
    return {
      panes: [{ window: shown, rect }, ...peeks],
      needs: [grown(around(shown, goal), 0, height / 2), windowFor(leaps[unseen] ?? later?.slice(2, 6))],
    };
  }

  return {
    frame,
    slides: (axis) => spare[axis] > 1 && (turn === "scroll" || !axis),
    aheadOn: () => 1,
    dragged(place, [dx, dy]) {
      const [x, y] = place ? limited(place) : (shown ?? goal);
      return orPresent(limited([x - dx / scale, turn === "scroll" ? y - dy / scale : y]));
    },
    turned(place, way) {
      const [x, y] = place ? limited(place) : goal;
      const to = limited([x, turnedTop(y, way)]);
      // A turn that would pass the present stops there.
      return place && (goal[1] - y) * way > 0 && (to[1] - goal[1]) * way > -height / 4 ? null : orPresent(to);
    },
  };
}
