// Works out what to draw of a robot's snapshot. The results are in the room's axes: forward, left and up, in metres.

import { Bounds, add, distance, dot, intoFrame, moved, placing, product } from "./space.js";

/** @import {Matrix, Vector} from "./space.js" */
/** @typedef {{parts: string[], at: Vector, mm: number}} Contact */
/** @typedef {{name: string, reached: Record<string, number[]>, written: Record<string, number[]>, contacts: Contact[]}} Poses */
/** @typedef {{meshes: import("./meshes.js").Mesh[], matrix: Matrix, isRed: boolean}} Part */
/** @typedef {ReturnType<Scene["drawing"]>} Drawing */

/** @type {Record<string, string>} What contacts call the surface, by the robot's mount. */
const SURFACES = { table: "the table", hung: "the floor", wall: "the wall", ceiling: "the ceiling" };
// A link has a ghost if some part of it is this far from where it is written, as a share of the robot's size.
const GHOST_SHARE = 0.01;

/** @param {Contact} contact */
export function describeContact({ parts, mm }) {
  return `${parts.join(" and ")}: ${mm > 0 ? `only ${Math.ceil(mm)} mm apart` : `${Math.max(Math.round(-mm), 1)} mm of overlap`}`;
}

export class Scene {
  /** Holds all the poses so far, so that the camera does not follow each move. */
  bounds = new Bounds();

  /**
   * @param {import("../../protocol.js").Robot} robot
   * @param {Map<string, import("./meshes.js").Link>} links
   */
  constructor(robot, links) {
    this.robot = robot;
    this.links = links;
    this.room = intoFrame(robot.axes);
  }

  /** @param {Poses} poses */
  drawing({ reached, written, contacts }) {
    const touching = new Set(contacts.flatMap((contact) => contact.parts));
    const normal = moved(this.room, this.robot.normal);
    // For a moment after the show file is saved, the snapshots may still be those of another model.
    const placed = [...this.links].filter(([name]) => Object.hasOwn(reached, name)).map(([name, { meshes, corners }]) => {
      const matrices = [reached[name], Object.hasOwn(written, name) ? written[name] : reached[name]].map((pose) => product(this.room, placing(pose)));
      const [here, there] = matrices.map((matrix) => corners.map((corner) => moved(matrix, corner)));
      this.bounds.include([...here, ...there].flat());
      return { meshes, matrices, isRed: touching.has(name), apart: Math.max(...here.map((corner, index) => distance(corner, there[index]))) };
    });
    const centre = add([0, 0, 0], normal, this.robot.surface);
    const { centre: middle } = this.bounds.include(placed.length ? [] : centre);
    this.bounds.include(add(middle, normal, this.robot.surface - dot(middle, normal)));
    const size = Math.max(...this.bounds.size, 0.01);
    const hasGhost = (/** @type {{apart: number}} */ link) => link.apart > size * GHOST_SHARE;
    return {
      // It is the written pose that collides, so a link itself is red only where it is in that pose.
      solids: placed.map((link) => ({ meshes: link.meshes, matrix: link.matrices[0], isRed: link.isRed && !hasGhost(link) })),
      ghosts: placed.filter(hasGhost).map(({ meshes, matrices, isRed }) => ({ meshes, matrix: matrices[1], isRed })),
      boxes: Object.entries(this.robot.boxes).map(([name, [centre, size]]) => ({ centre, size, isRed: touching.has(name) })),
      surface: { centre, normal, radius: size * 1.1, cell: size > 3 ? 1 : 0.1, isRed: touching.has(SURFACES[this.robot.mount]) },
      contacts: contacts.map((contact) => moved(this.room, contact.at)),
    };
  }
}
