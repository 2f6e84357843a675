// Fetches a robot's meshes, which web/robots.py packs, and works out the normals with which they are lit.

import { Bounds } from "./space.js";

/**
 * @typedef {object} Mesh
 * @property {Float32Array} vertices Each has a position and then a normal.
 * @property {Uint32Array} indices
 * @property {number[]} rgba
 */
/** @typedef {{meshes: Mesh[], corners: number[][]}} Link The corners are those of a box round its meshes. */

// Two triangles that meet at a smaller angle than this are lit as one smooth surface.
const SMOOTH = Math.cos((40 * Math.PI) / 180);
// The page must stay free for the emergency stop, so the work pauses this often.
const SLICE_MS = 12;
let pauseAt = 0;

async function pause() {
  await new Promise((resume) => setTimeout(resume));
  pauseAt = performance.now() + SLICE_MS;
}

/**
 * Returns the links that have shapes, by name.
 * @param {string} id
 * @param {AbortSignal} signal
 */
export async function fetchLinks(id, signal) {
  const query = new URLSearchParams(location.search);
  query.set("id", id);
  const response = await fetch(`/robot_meshes?${query}`, { signal });
  if (!response.ok) throw new Error(await response.text());
  const bytes = await response.arrayBuffer();
  let offset = 4 + new DataView(bytes).getUint32(0, true);
  /** @type {Map<string, Link>} */
  const links = new Map();
  for (const listed of JSON.parse(new TextDecoder().decode(bytes.slice(4, offset)))) {
    const points = new Float32Array(bytes, offset, listed.vertices * 3);
    const faces = new Uint32Array(bytes, offset + points.byteLength, listed.faces * 3);
    offset += points.byteLength + faces.byteLength;
    if (!faces.length) continue;
    const { meshes, corners } = links.get(listed.link) ?? { meshes: [], corners: [] };
    meshes.push({ ...(await withNormals(points, faces)), rgba: listed.rgba });
    links.set(listed.link, { meshes, corners: new Bounds().include(corners.flat()).include(points).corners });
    signal.throwIfAborted();
  }
  return links;
}

/**
 * A point on a sharp edge becomes one vertex for each side of the edge.
 * @param {Float32Array} points
 * @param {Uint32Array} faces
 */
async function withNormals(points, faces) {
  const [vertices, indices] = [new Float32Array(faces.length * 6), new Uint32Array(faces.length)];
  // The vertices of one point form a linked list. Each has the normal of the first triangle that used it.
  const [first, next] = [new Int32Array(points.length / 3).fill(-1), new Int32Array(faces.length)];
  const seeds = new Float32Array(faces.length * 3);
  let count = 0;
  for (let corner = 0; corner < faces.length; corner++) {
    if (corner % 3000 === 0 && performance.now() > pauseAt) await pause();
    const start = corner - (corner % 3);
    const a = faces[corner] * 3, b = faces[start + ((corner + 1) % 3)] * 3, c = faces[start + ((corner + 2) % 3)] * 3;
    const ux = points[b] - points[a], uy = points[b + 1] - points[a + 1], uz = points[b + 2] - points[a + 2];
    const vx = points[c] - points[a], vy = points[c + 1] - points[a + 1], vz = points[c + 2] - points[a + 2];
    const x = uy * vz - uz * vy, y = uz * vx - ux * vz, z = ux * vy - uy * vx;
    const area = Math.sqrt(x * x + y * y + z * z);
    let vertex = first[a / 3];
    while (vertex >= 0 && seeds[vertex * 3] * x + seeds[vertex * 3 + 1] * y + seeds[vertex * 3 + 2] * z < SMOOTH * area) vertex = next[vertex];
    if (vertex < 0) {
      vertex = count++;
      next[vertex] = first[a / 3];
      // A triangle with no area has no normal to share.
      if (area) first[a / 3] = vertex;
      vertices.set(points.subarray(a, a + 3), vertex * 6);
      seeds.set([x / area, y / area, z / area], vertex * 3);
    }
    // Weighted by area and angle, a large flat side stays flat beside a small bevel.
    const angle = Math.atan2(area, ux * vx + uy * vy + uz * vz) * 1e6;
    vertices[vertex * 6 + 3] += x * angle;
    vertices[vertex * 6 + 4] += y * angle;
    vertices[vertex * 6 + 5] += z * angle;
    indices[corner] = vertex;
  }
  return { vertices: vertices.slice(0, count * 6), indices };
}

/** @type {(normals: number[][]) => Mesh} Returns sides of the cube from -1 to 1. */
function cubeSides(normals) {
  const vertices = normals.flatMap((normal) => {
    const [x, y, z] = normal;
    const [across, along] = [[z, x, y], [y, z, x].map(Math.abs)];
    return [[-1, -1], [1, -1], [1, 1], [-1, 1]].flatMap(([u, v]) => [...normal.map((part, axis) => part + u * across[axis] + v * along[axis]), ...normal]);
  });
  const indices = normals.flatMap((_, side) => [0, 1, 2, 0, 2, 3].map((corner) => side * 4 + corner));
  return { vertices: new Float32Array(vertices), indices: new Uint32Array(indices), rgba: [1, 1, 1, 1] };
}

export const CUBE = cubeSides([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]]);
/** The top of that cube. */
export const SQUARE = cubeSides([[0, 0, 1]]);
