import { h, part } from "../core/dom.js";
import { fieldRow } from "./fields.js";
import { notify, sentence } from "./notices.js";

const MAX_FINDINGS = 3;

/** Shows the attributes of the selection, or else of the context. */
export class Inspector {
  /** @type {import("../protocol.js").InspectorField[]} */
  fields = [];
  element = part("inspector");
  /** @type {Map<string, {row: HTMLElement, shown: string}>} */
  #rows = new Map();
  #subject = "";
  #title = h("h2");
  #form = h("div", { class: "fields" });
  /** @type {import("../protocol.js").Finding[]} */
  #findings = [];
  #findingsOfSubject = h("div", { class: "findings" });
  #connection;

  /** @param {import("../core/connection.js").Connection} connection */
  constructor(connection) {
    this.#connection = connection;
    this.element.append(h("section", { class: "panel" }, this.#title, this.#form, this.#findingsOfSubject));
    this.element.addEventListener("keydown", ({ key, target }) => {
      if (key === "Escape" && (target instanceof HTMLInputElement || target instanceof HTMLTextAreaElement))
        target.value = target.defaultValue;
      if (key === "Escape" || (key === "Enter" && target instanceof HTMLInputElement)) part("view").focus();
    });
    // Give the focus back, or the editor's keys would go on changing this menu, check box or picker.
    this.element.addEventListener("pointerup", ({ target }) => {
      if (target instanceof HTMLElement && target.matches("select, [type=checkbox], [type=color]"))
        target.addEventListener("change", () => part("view").focus(), { once: true });
    });
    connection.on("fields", (form) => this.#show(form));
    connection.on("stage.findings", ({ findings }) => {
      this.#findings = findings;
      this.#showFindings();
    });
  }

  /** @param {string} [name] The attribute that gets the focus. By default, the first. */
  open(name) {
    this.element.hidden = false;
    const inputs = /** @type {NodeListOf<HTMLElement>} */ (this.#form.querySelectorAll("input, select, textarea"));
    const first = [...inputs].find(({ ariaLabel }) => (name ? ariaLabel === name : ariaLabel !== "id" && ariaLabel !== "unplayed")) ?? inputs[0];
    first?.focus();
    if (first instanceof HTMLInputElement) first.select();
  }

  /** A value may be allowed by itself, and still keep its symbol from playing. This says so beside the form. */
  #showFindings() {
    const id = this.fields.find(({ name }) => name === "id")?.value;
    const own = this.#findings.filter((finding) => id && finding.id === id && finding.severity !== "note").slice(0, MAX_FINDINGS);
    this.#findingsOfSubject.replaceChildren(...own.map(({ severity, message }) => h("p", { class: severity }, sentence(message))));
  }

  /**
   * Only rows that differ are made again, so that an edit from elsewhere does not disturb typing.
   * @param {import("../protocol.js").InspectorForm} form
   */
  #show({ title, subject, fields }) {
    const old = JSON.stringify(subject) === this.#subject ? this.#rows : new Map();
    // The reason for a refusal goes away with its form, perhaps before it has been read.
    const refusal = old === this.#rows ? null : this.#form.querySelector(".fault:not([hidden])");
    if (refusal) notify(refusal.textContent ?? "", "error");
    this.#subject = JSON.stringify(subject);
    this.#title.textContent = title;
    this.fields = fields;
    this.#showFindings();
    this.#rows = new Map();
    const focused = document.activeElement;
    // Tab may have led into a field that the last edit cleared. Nothing has been typed there yet, so it is made again.
    const isUntouched = focused instanceof HTMLInputElement && focused.type === "text" && focused.value === focused.defaultValue && !focused.closest(".items");
    for (const field of fields) {
      const [shown, known] = [JSON.stringify(field), old.get(field.name)];
      const keep = (/** @type {unknown} */ value) =>
        this.#connection.request("change", { name: field.name, value, subject });
      const stays = known && (known.shown === shown || (known.row.contains(focused) && !isUntouched));
      this.#rows.set(field.name, stays ? known : { shown, row: fieldRow(field, keep) });
      if (stays && known.shown !== shown) {
        const later = () =>
          setTimeout(
            () => JSON.stringify(subject) === this.#subject && this.#show({ title, subject, fields: this.fields }),
          );
        known.row.addEventListener("focusout", later, { once: true });
      }
    }
    const rows = [...this.#rows.values()].map(({ row }) => row);
    for (const child of [...this.#form.children]) if (!rows.some((row) => row === child)) child.remove();
    rows.forEach(
      (row, index) =>
        this.#form.children[index] === row || this.#form.insertBefore(row, this.#form.children[index] ?? null),
    );
    if (isUntouched && !focused.isConnected && old.size) this.open(focused.name);
  }
}
