// Holds the symbols that Python has drawn for this page, and finds the symbol at a point.

import { SVG } from "../core/dom.js";

/** @typedef {import("./viewport.js").Point} Point */
/** @typedef {import("./viewport.js").Box} Box */
/**
 * @typedef {object} Drawn
 * @property {string} id
 * @property {Element} element
 * @property {Box} box
 * @property {"frame" | "open" | "symbol"} role A staff or system; a container such as a bar; anything else.
 * @property {string | null} parent
 */
/** @import {Axis, SceneChanges} from "../protocol.js" */

const probe = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));

/**
 * Parses SVG. Use it only for the hub's drawing, where all text is escaped and a definition cannot write markup.
 * @param {string} markup
 */
export function parse(markup) {
  const parsed = new DOMParser().parseFromString(`<svg xmlns="${SVG}">${markup}</svg>`, "image/svg+xml");
  return [...parsed.documentElement.children];
}

/**
 * @param {Box} box
 * @param {Point} point
 * @param {number} margin
 */
function isNear([x, y, width, height], [px, py], margin) {
  return px >= x - margin && px <= x + width + margin && py >= y - margin && py <= y + height + margin;
}

/**
 * Returns whether a point is near a symbol's lines or text, or inside a closed outline that is not a staff.
 * @param {Element} symbol
 * @param {Point} point
 * @param {number} margin
 */
function touches(symbol, point, margin) {
  const isPaper = !!symbol.closest("[data-is_staff=true]");
  return [...symbol.children[0].querySelectorAll("path, text, image")].some((mark) => {
    if (mark instanceof SVGTextElement) {
      const { x, y, width, height } = mark.getBBox();
      return mark.hasAttribute("transform") || isNear([x, y, width, height], point, margin);
    }
    if (mark instanceof SVGImageElement) {
      const { x, y } = new DOMPoint(...point).matrixTransform(mark.transform.baseVal[0].matrix.inverse());
      return isNear([0, 0, 1, 1], [x, y], 0);
    }
    const outline = mark.getAttribute("d") ?? "";
    const path = new Path2D(outline);
    probe.lineWidth = 2 * margin + Number(mark.getAttribute("stroke-width"));
    const isSolid = outline.endsWith("Z") && !isPaper;
    return probe.isPointInStroke(path, ...point) || (isSolid && probe.isPointInPath(path, ...point));
  });
}

/**
 * @param {Axis} axis
 * @param {number} timeS
 */
export const placeOf = (axis, timeS) => axis.origin + (timeS - axis.startS) * axis.pxPerS;

/**
 * Returns the last stretch that holds a time, including at its very end.
 * @param {Axis} axis
 * @param {number} timeS
 */
export const stretchAt = ({ stretches }, timeS) =>
  stretches?.findLast(([fromS, untilS]) => fromS <= timeS && timeS <= untilS);

/**
 * Returns both ends of a line across a staff at a time, or null where the staff's map has a gap.
 * @param {Axis} axis
 * @param {number} timeS
 */
export function across(axis, timeS) {
  const { box, track, startS, endS } = axis;
  if (axis.stretches) {
    const stretch = stretchAt(axis, timeS);
    if (!stretch) return null;
    const [fromS, untilS, x, y, width, height, degrees] = stretch;
    const turn = new DOMMatrix().translate(x + width / 2, y + height / 2).rotate(degrees);
    const along = ((timeS - fromS) / (untilS - fromS) - 0.5) * width;
    return [-height / 2, height / 2].map((end) => turn.transformPoint({ x: along, y: end })).flatMap((at) => [at.x, at.y]);
  }
  if (track) {
    const step = ((timeS - startS) / (endS - startS)) * (track.length - 1);
    const [from, to] = [track[Math.floor(step)], track[Math.ceil(step)]];
    return from.map((value, index) => value + (to[index] - value) * (step % 1));
  }
  const [[x, y, width, height], place] = [box, placeOf(axis, timeS)];
  return axis.upright ? [x - 10, place, x + width + 10, place] : [place, y - 10, place, y + height + 10];
}

/** @param {Drawn} drawn */
export const hasGuides = ({ element }) => !!element.children[0].firstElementChild?.matches(".guide");

export class Scene {
  /** @type {Map<string, Drawn>} */
  drawn = new Map();
  /** @type {Axis[]} */
  axes = [];
  thinned = false;
  #layer;

  /** @param {Element} layer */
  constructor(layer) {
    this.#layer = layer;
  }

  /** @param {SceneChanges} changes */
  apply({ afresh, put = [], drop = [], axes = this.axes, thinned = this.thinned }) {
    Object.assign(this, { axes, thinned });
    for (const id of afresh ? [...this.drawn.keys()] : drop) {
      this.drawn.get(id)?.element.remove();
      this.drawn.delete(id);
    }
    const elements = parse(put.map(({ svg }) => svg).join(""));
    put.forEach(({ id, box, role, parent, after }, index) => {
      const element = elements[index];
      const old = this.drawn.get(id);
      if (old) this.#updateElement(old.element, element);
      const drawn = {
        id,
        box,
        role,
        element: old?.element ?? element,
        parent: parent === undefined ? (old?.parent ?? null) : parent,
      };
      this.drawn.set(id, drawn);
      if (parent === undefined) return;
      if (!after) (this.drawn.get(parent ?? "")?.element.lastElementChild ?? this.#layer).prepend(drawn.element);
      else this.drawn.get(after)?.element.after(drawn.element);
    });
  }

  /**
   * Returns a symbol and its ancestors, from the symbol to the root.
   * @param {string | null} id
   * @returns {Drawn[]}
   */
  lineage(id) {
    const drawn = id === null ? undefined : this.drawn.get(id);
    return drawn ? [drawn, ...this.lineage(drawn.parent)] : [];
  }

  /**
   * Returns the smallest symbol at a point, or else the staff. A group is picked whole, unless it has been entered.
   * @param {Point} point
   * @param {number} margin
   * @param {string[]} entered
   * @param {string[]} selected These symbols can be picked anywhere in their boxes.
   */
  pick(point, margin, entered, selected) {
    const rank = { symbol: 0, open: 1e12, frame: 1e14 };
    const cost = (/** @type {Drawn} */ drawn) =>
      rank[drawn.role] +
      (drawn.role === "symbol" && hasGuides(drawn) ? 1e11 : 0) +
      (drawn.box[2] + margin) * (drawn.box[3] + margin);
    /** @param {Drawn} drawn A curve's box is mostly empty, and what lies there must stay within reach. */
    const isHit = (drawn) => {
      const { id, role, box, element, parent } = drawn;
      // The boxes of a map cover their picture, so they are reached by stepping into it.
      if (role === "symbol" && hasGuides(drawn) && !entered.includes(parent ?? "")) return false;
      const stretches = this.axes.find((axis) => axis.id === id)?.stretches;
      if (role !== "symbol" && !stretches) return true;
      return (
        (stretches?.some(([, , x, y, width, height]) => isNear([x, y, width, height], point, 0)) ??
          (Math.min(box[2], box[3]) < 4 * margin || selected.includes(id))) ||
        touches(element, point, margin)
      );
    };
    const near = [...this.drawn.values()].filter(
      ({ box, parent }) => isNear(box, point, margin) && (parent !== null || box[2] > 0),
    );
    const best = near.sort((one, other) => cost(one) - cost(other)).find(isHit);
    const outward = this.lineage(best?.id ?? null);
    return outward.findLast(({ id, role }) => role === "symbol" && !entered.includes(id)) ?? outward.at(0);
  }

  /**
   * Updates a symbol's element in place, so that its children are not laid out again.
   * @param {Element} element
   * @param {Element} fresh
   */
  #updateElement(element, fresh) {
    for (const name of element.getAttributeNames()) if (!fresh.hasAttribute(name)) element.removeAttribute(name);
    for (const { name, value } of fresh.attributes) element.setAttribute(name, value);
    element.children[1].setAttribute("class", fresh.children[1].getAttribute("class") ?? "");
    element.children[0].replaceWith(fresh.children[0]);
  }
}
