// Adds and removes the points of a path or a curve, while its handles are shown.

import { under } from "./selecting.js";

/**
 * Removes the point under a double click, or else adds one. Returns whether the symbol has changed.
 * @param {import("../core/workspace.js").Workspace} workspace
 * @param {import("./pointer.js").Sample} sample
 */
export async function togglePoint(workspace, sample) {
  const { selection, showsHandles, connection } = workspace;
  if (!showsHandles || selection.count !== 1) return false;
  const { grip, symbol } = under(workspace, sample);
  const handle = grip?.kind === "handle" ? grip.grip : null;
  if (!handle && symbol?.id !== selection.ids[0]) return false;
  return connection.request("toggle_point", { grip: handle, point: sample.page });
}
