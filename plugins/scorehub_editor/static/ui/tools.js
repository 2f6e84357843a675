import { dialog } from "./dialogs.js";
import { h } from "../core/dom.js";
import { clears, fieldRow } from "./fields.js";
import { buildMenuBar } from "./menus.js";

/** @import {Tool} from "../protocol.js" */

/**
 * Returns whether a tool's form may open with its last value. That is so for a single setting with a default, such as
 * the interval of a transposition. A name belongs to one selection, and one of several fields depends on the others.
 * @param {Tool} tool
 */
const isSetting = ({ fields }) => fields.length === 1 && (fields[0].default ?? "") !== "";

/**
 * Offers the plugins' tools in a menu, each with a form if it has parameters.
 * @param {import("../core/app.js").App} app
 */
export function addTools({ connection, commands, view }) {
  /** @type {string[]} */
  let suited = [];
  /** @type {Map<string, Record<string, unknown>>} */
  const settings = new Map();

  /**
   * Runs a tool, once the user has agreed to its question, if it has one.
   * @param {Tool} tool
   * @param {Record<string, unknown>} parameters
   */
  async function run(tool, parameters) {
    const fields = { name: tool.name, parameters };
    async function proceed() {
      await connection.request("run_tool", { ...fields, time: view.playheadS });
      if (isSetting(tool)) settings.set(tool.name, parameters);
    }
    const question = await connection.request("tool_question", fields);
    if (question) dialog(tool.label, [h("p", {}, question)], { Yes: proceed });
    else await proceed();
  }

  /** @param {Tool} tool */
  async function ask(tool) {
    const { name, label, hint } = tool;
    const parameters = { ...settings.get(name) };
    const { fields, values } = await connection.request("tool_form", { name, parameters });
    Object.assign(parameters, values);
    /** @type {Promise<unknown>} The last change of a choice, whose values must arrive before the tool runs. */
    let following = Promise.resolve();
    /** @type {(field: Tool["fields"][number]) => HTMLElement} */
    const rowOf = (field) =>
      fieldRow({ ...field, value: parameters[field.name] ?? field.default }, (value) => {
        if (value === null) delete parameters[field.name];
        else parameters[field.name] = value;
        fields.forEach((other, index) => {
          if (!clears(field, value, other)) return;
          delete parameters[other.name];
          form.children[index].replaceWith(rowOf(other));
        });
        if (field.type === "choice") return (following = follow());
      });
    /** Fills in the values that belong to the selection and the choices, in place of those that were there. */
    async function follow() {
      const { values: fresh } = await connection.request("tool_form", { name, parameters });
      // A field that is being typed in reports its text on losing the focus, which must not undo the new value.
      const focused = document.activeElement;
      if (focused instanceof HTMLInputElement && focused.name in fresh) focused.blur();
      Object.assign(parameters, fresh);
      fields.forEach((field, index) => field.name in fresh && form.children[index].replaceWith(rowOf(field)));
    }
    const form = h("div", { class: "fields" }, ...fields.map(rowOf));
    async function apply() {
      await following;
      if (form.querySelector("[aria-invalid=true]")) throw new Error("Fix the marked field first.");
      await run(tool, parameters);
    }
    dialog(label, [h("p", { class: "muted" }, hint), form], { Apply: apply });
  }

  connection.on("suited", (names) => (suited = names));
  connection.on("tools", (tools) => {
    commands.all = commands.all.filter(({ menu }) => menu !== "Tools");
    for (const tool of tools) {
      const { name, label, hint, keys, section, fields } = tool;
      const runAtOnce = () => connection.send("run_tool", { name, parameters: {}, time: view.playheadS });
      const asks = fields.length > 0 && !keys.length;
      commands.add({
        menu: "Tools",
        section,
        hint,
        keys,
        popup: keys.length > 0,
        eager: true,
        enabled: () => suited.includes(name),
        label: asks ? `${label}…` : label,
        run: asks ? () => ask(tool) : keys.length ? runAtOnce : () => run(tool, {}),
      });
    }
    buildMenuBar(commands);
  });
}
