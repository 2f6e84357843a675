// Makes the control for one field of a form. Text is passed on as it was typed, and Python reads it.

import { h } from "../core/dom.js";

/** @typedef {import("../protocol.js").FormField & {mixed?: boolean}} Field */
/** @typedef {(value: any) => void} Enter Takes a value that the user has entered. Null leaves the attribute out. */

/** @type {Record<string, string>} */
const NAMED_COLOURS = { ink: "#000000", paper: "#ffffff", none: "#ffffff" };

/** @param {unknown} value */
const asText = (value) =>
  value === null || value === undefined ? "" : typeof value === "string" ? value : JSON.stringify(value);

/**
 * @param {Field} field
 * @param {Enter} enter
 */
function checkBox({ name, value, mixed, default: usual }, enter) {
  const box = h("input", { name, "aria-label": name, type: "checkbox", checked: !!(value ?? usual), onchange: () => enter(box.checked) });
  box.indeterminate = !!mixed;
  return box;
}

/**
 * @param {Field} field
 * @param {[any, string][]} options Each value with its label.
 * @param {Enter} enter
 */
function menu({ name, value, mixed, default: usual }, options, enter) {
  const now = value ?? usual ?? null;
  /** @type {[any, string][]} A stored value that is not among the options is shown too. */
  const all = mixed ? [[undefined, "Mixed"], ...options] : options.some(([each]) => each === now) ? options : [[now, asText(now) || "–"], ...options];
  const chosen = mixed ? undefined : now;
  const items = all.map(([each, label]) => h("option", { selected: each === chosen, disabled: each === undefined }, label));
  const select = h("select", { name, "aria-label": name, onchange: () => enter(all[select.selectedIndex][0]) }, ...items);
  return select;
}

/**
 * @param {Field} field
 * @param {Enter} enter
 */
function textBox(field, enter) {
  const { name, type, value, mixed, minimum, maximum } = field;
  const attributes = {
    name,
    "aria-label": name,
    placeholder: mixed ? "Mixed" : asText(field.default),
    spellcheck: "false",
    autocomplete: "off",
    onchange: () => enter(input.value.trim() ? input.value : null),
  };
  const text = asText(value);
  const isLong = text.includes("\n") || text.length > 40;
  const input = isLong ? h("textarea", { ...attributes, rows: 3 }, text) : h("input", { ...attributes, value: text });
  if (type === "number" || type === "integer") {
    const span = (maximum ?? Infinity) - (minimum ?? -Infinity);
    const step = type === "number" && (span <= 2 || field.unit === "s") ? 0.1 : 1;
    /** @type {HTMLElement} */ (input).addEventListener("keydown", (event) => {
      const way = { ArrowUp: 1, ArrowDown: -1 }[event.key];
      const from = Number(input.value.replace(",", ".") || field.default);
      // A word, such as a pitch name, has no next value here.
      if (!way || Number.isNaN(from)) return;
      event.preventDefault();
      const stepped = from + way * step * (event.shiftKey ? 10 : 1);
      input.value = String(Number(Math.min(Math.max(stepped, minimum ?? -Infinity), maximum ?? Infinity).toFixed(9)));
      enter(input.value);
    });
  }
  return input;
}

/**
 * Returns a colour as "#rrggbb", or "" if there is none. It may be a name, hexadecimal digits, or a list from 0 to 1.
 * @param {string} text
 */
function hexOf(text) {
  const colour = text.trim().toLowerCase();
  if (Object.hasOwn(NAMED_COLOURS, colour)) return NAMED_COLOURS[colour];
  if (/^#[0-9a-f]{3}$/.test(colour)) return colour.replace(/\w/g, "$&$&");
  if (/^#[0-9a-f]{6}$/.test(colour)) return colour;
  const parts = colour.replace(/[[\]]/g, "").split(",").slice(0, 3).map(Number);
  const isList = parts.length === 3 && parts.every((part) => part >= 0 && part <= 1);
  return isList ? `#${parts.map((part) => Math.round(part * 255).toString(16).padStart(2, "0")).join("")}` : "";
}

/**
 * Returns a picker that writes into a text box. A name or an empty value stays there until a colour is picked.
 * @param {HTMLInputElement | HTMLTextAreaElement} input
 * @param {Enter} enter
 */
function colourPicker(input, enter) {
  const picker = h("input", { type: "color", "aria-label": "Pick a colour", title: "Pick a colour" });
  function show() {
    const text = input.value || input.placeholder;
    picker.value = hexOf(text) || "#ffffff";
    picker.classList.toggle("unset", !hexOf(text) || text === "none");
  }
  picker.addEventListener("change", () => {
    enter((input.value = picker.value));
    show();
  });
  input.addEventListener("change", show);
  show();
  return picker;
}

/**
 * Returns a button whose list writes into a text box. A datalist would hide the choices that differ from the text.
 * @param {HTMLInputElement | HTMLTextAreaElement} input
 * @param {Field["choices"]} choices
 */
function chooser(input, choices) {
  const select = h("select", { "aria-label": "Choose from a list", title: "Choose from a list" }, ...choices.map((each) => h("option", {}, asText(each))));
  select.selectedIndex = -1;
  select.addEventListener("change", () => {
    input.value = asText(choices[select.selectedIndex]);
    select.selectedIndex = -1;
    input.dispatchEvent(new Event("change"));
  });
  return select;
}

/**
 * Returns a field's control, and then any that help to fill it in.
 * @param {Field} field
 * @param {Enter} enter
 * @returns {HTMLElement[]}
 */
export function controlsFor(field, enter) {
  const { type, choices, kind } = field;
  const isOptional = field.default === null && !field.required;
  if (type === "boolean")
    return [isOptional ? menu(field, [[null, "Automatic"], [true, "Yes"], [false, "No"]], enter) : checkBox(field, enter)];
  if (type === "choice" && !field.free_text)
    return [menu(field, [...(isOptional ? [null] : []), ...choices].map((each) => [each, asText(each) || "–"]), enter)];
  const input = textBox(field, enter);
  return [input, ...(kind === "colour" ? [colourPicker(input, enter)] : []), ...(choices.length ? [chooser(input, choices)] : [])];
}
