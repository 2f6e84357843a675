import { dialog } from "./dialogs.js";
import { h } from "../core/dom.js";
import { MOD, keyLabel } from "./menus.js";

const GESTURES = [
  ["Preview and place a symbol", `${MOD}+click`],
  ["Add to the selection", "Shift+click"],
  ["Move along one axis", "Shift+drag"],
  ["Leave the grid", "Alt+drag"],
  ["With Edit handles, add or remove a point", "Double click"],
  ["Nudge the selection", "Arrows"],
  ["Zoom", `${MOD}+wheel`],
];

/** @param {import("../core/commands.js").Commands} commands */
export function addHelp(commands) {
  function run() {
    const keys = commands.all.flatMap(({ label, keys }) => (label && keys?.length ? [[label, keyLabel(keys[0])]] : []));
    const rows = Object.entries(Object.fromEntries([...GESTURES, ...keys]));
    dialog("Keys", [
      h("div", { class: "keys" }, ...rows.map(([label, key]) => h("div", {}, h("span", {}, label), h("kbd", {}, key)))),
    ]);
  }
  commands.add({ menu: "Help", label: "Keys", keys: ["?"], run });
}
