// Builds forms from the fields that Python describes.

import { h } from "../core/dom.js";
import { controlsFor } from "./controls.js";
import { iconButton } from "./icons.js";

/** @typedef {import("./controls.js").Field} Field */
/** @typedef {(value: any) => unknown} Keep It may throw, or return a promise that fails, to refuse the value. */

/**
 * Returns whether entering a value in one field clears another.
 * @param {Field} field
 * @param {unknown} value
 * @param {Field} other
 */
export const clears = (field, value, other) => value !== null && value !== false && field.excludes.includes(other.name);

/**
 * Returns the rows of a form whose values are kept in the page. Setting a field clears those that it excludes.
 * @param {Field[]} fields
 * @param {Record<string, any>} values It is changed in place.
 * @param {() => unknown} changed
 */
function formRows(fields, values, changed) {
  /** @param {Field} field */
  const rowOf = (field) =>
    fieldRow({ ...field, value: values[field.name] }, (value) => {
      if (value === null) delete values[field.name];
      else values[field.name] = value;
      fields.forEach((other, index) => {
        if (!clears(field, value, other)) return;
        delete values[other.name];
        rows[index].replaceWith((rows[index] = rowOf(other)));
      });
      return changed();
    });
  /** @type {HTMLElement[]} */
  const rows = fields.map(rowOf);
  return [...rows];
}

/**
 * Returns a list of small forms. An incomplete item stays in the page until it is complete.
 * @param {Field} field
 * @param {Keep} keep
 */
function list({ name, value, items = [] }, keep) {
  /** @type {Record<string, any>[]} */
  const rows = Array.isArray(value) ? structuredClone(value) : [];
  const element = h("div", { class: "items" });
  /** @param {Record<string, any>} row */
  function card(row) {
    const remove = () => {
      rows.splice(rows.indexOf(row), 1);
      show();
      keep(rows);
    };
    return h("div", { class: "item" }, iconButton("close", `Remove from ${name}`, remove), ...formRows(items, row, () => keep(rows)));
  }
  function show() {
    const onclick = () => {
      rows.push({});
      show();
    };
    element.replaceChildren(
      ...rows.map(card),
      h("button", { type: "button", "aria-label": `Add to ${name}`, onclick }, "Add"),
    );
  }
  show();
  return element;
}

/**
 * Returns a labelled control, which shows under itself why a value is refused.
 * @param {Field} field
 * @param {Keep} keep
 * @returns {HTMLElement}
 */
export function fieldRow(field, keep) {
  const fault = h("p", { class: "fault", role: "alert", hidden: true });
  /** @param {any} value */
  async function enter(value) {
    try {
      await keep(value);
      fault.textContent = "";
    } catch (error) {
      // The row is gone if the value was entered by a click on another symbol. The page then shows a notice.
      if (!fault.isConnected) throw error;
      fault.textContent = /** @type {Error} */ (error).message;
    }
    fault.hidden = !fault.textContent;
    input.ariaInvalid = String(!fault.hidden);
  }
  const rows = field.value ?? [];
  const isList =
    !!field.items?.length && !field.mixed && Array.isArray(rows) && rows.every((row) => row?.constructor === Object);
  const [input, ...aids] = isList ? [list(field, enter)] : controlsFor(field, enter);
  const title = [field.description, field.unit && `In ${field.unit}.`].filter(Boolean).join(" ");
  const unit = field.unit && field.unit.length < 5 && !aids.length && input instanceof HTMLInputElement && h("i", {}, field.unit);
  const caption = h("span", {}, field.name.replaceAll("_", " ").replace(/(?<=[a-z])[A-Z](?=[a-z])/g, (first) => ` ${first.toLowerCase()}`));
  const entry = aids.length ? h("div", { class: "entry" }, input, ...aids) : input;
  return h(isList ? "div" : "label", { class: `field is-${field.type}`, title }, caption, entry, unit, fault);
}
