// Adds the File menu, and shows the state of the open file.

import { dialog } from "./dialogs.js";
import { h, part } from "../core/dom.js";
import { banner, notify, sentence, setTitle } from "./notices.js";
import { showCopies } from "./unsaved.js";

const MAX_IMPORT_BYTES = 45 * 2 ** 20;
const FORMATS = {
  ".svg": "SVG drawing",
  ".pdf": "PDF pages",
  ".mid": "MIDI file",
  ".wav": "WAV sound",
  ".jsonl": "Trace of signals",
  ".csv": "Joint angles",
};

/**
 * @param {File} file
 * @returns {Promise<string>}
 */
function base64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).replace(/^[^,]*,?/, ""));
    reader.onerror = () => reject(new Error(`${file.name} cannot be read.`));
    reader.readAsDataURL(file);
  });
}

/**
 * @param {string} label
 * @param {HTMLElement} input
 */
const labelled = (label, input) => h("label", { class: "field" }, h("span", {}, label), input);

/** @param {import("../core/workspace.js").Workspace} workspace */
export function addFiles(workspace) {
  const { connection } = workspace;
  const title = part("file-name");
  /** @type {import("../protocol.js").FileState} */
  let file = { name: "", unsaved: false, obstacle: "" };
  const stem = () => file.name.replace(/\.[^./]*$/, "") || "score";

  /**
   * Writes a file, but asks first if there is one of that name.
   * @param {"save" | "export"} type
   * @param {string} name
   * @param {() => unknown} then
   */
  async function write(type, name, then, replace = false) {
    const { exists } = await connection.request(type, { name, replace });
    if (!exists) return then();
    dialog(`Replace ${exists}?`, [h("p", {}, "What that file now holds will be lost.")], {
      Replace: () => write(type, name, then, true),
    });
  }

  /** @param {() => unknown} then */
  function saveAs(then = () => notify(`Saved ${file.name}.`)) {
    const suggestion = file.name.toLowerCase().endsWith(".json") ? `${stem()}-2.json` : `${stem()}.json`;
    const name = h("input", { value: suggestion, spellcheck: "false" });
    const why = {
      imported: `${file.name} is in another format, and stays as it is.`,
      changed: `${file.name} has been changed by another program, and stays as it is.`,
    }[file.obstacle];
    const note = h("p", { class: "muted" }, `${why ?? ""} The score is saved in the show's folder.`);
    dialog("Save as", [note, labelled("Name", name)], { Save: () => write("save", name.value, then) });
  }

  /** @param {() => unknown} then */
  async function save(then = () => notify(`Saved ${file.name}.`)) {
    // Leave the field that is being typed in, so that its value is saved too.
    part("view").focus();
    const { saved } = await connection.request("save");
    return saved ? then() : saveAs(then);
  }

  /** @param {() => unknown} go Puts another score in place of the open one. */
  async function leave(go) {
    if (!file.unsaved) return go();
    const outcome = copies.failing
      ? "No copy of them can be written, so they are lost if you go on."
      : "If you go on, a copy of them is offered when you next open it.";
    const note = h("p", {}, `The score has edits that are not saved. ${outcome}`);
    dialog("Save first?", [note], { Save: () => save(go), "Go on without saving": go });
  }

  /** @param {import("../protocol.js").Open} which */
  const open = (which) => leave(() => connection.request("open", which));
  const copies = showCopies(connection, leave, () => file.unsaved);

  async function choose() {
    const names = await connection.request("list_files");
    const options = names.map((name, index) => h("option", { value: name, selected: !index }, name));
    const list = h(
      "select",
      { size: 10, "aria-label": "File", ondblclick: () => list.form?.requestSubmit() },
      ...options,
    );
    const note = h(
      "p",
      { class: "muted" },
      "A score from the show's folder, on the same rig. Playing stops, and motors are disarmed.",
    );
    dialog("Open", [note, list], { Open: () => open({ name: list.value }) });
  }

  /** @type {string[]} The warnings of the imports, until the user dismisses them. */
  let warned = [];

  /** @param {string[]} lines */
  function showWarnings(lines) {
    warned = lines;
    banner("import", warned.join("\n"), { Dismiss: () => showWarnings([]) });
  }

  /**
   * Imports a file, and returns the id of its first symbol.
   * @param {File} chosen
   */
  async function importFile(chosen) {
    if (chosen.size > MAX_IMPORT_BYTES)
      throw new Error(`${chosen.name} is over 45 MiB. Put it in the show's folder, and open it.`);
    const before = warned;
    const first = await connection.request("import_file", { name: chosen.name, data: await base64(chosen) });
    if (warned === before) notify(`Imported ${chosen.name}.`);
    return first;
  }

  /** @param {File[]} files They are added in the order of their names, which is that of a scan's pages. */
  async function take(files) {
    let first = null;
    for (const each of files.sort((one, other) => one.name.localeCompare(other.name, undefined, { numeric: true }))) {
      // One file that cannot be read must not keep the others out, nor go unnoticed among them.
      const id = await importFile(each).catch((/** @type {Error} */ error) => {
        if (files.length === 1) throw error;
        showWarnings([...warned, `Not imported: ${error.message}`]);
      });
      first ??= id;
    }
    if (first) await workspace.present(first);
  }

  function pick() {
    const picker = h("input", { type: "file", multiple: true, onchange: () => take([...(picker.files ?? [])]) });
    picker.click();
  }

  function exportAs() {
    const name = h("input", { value: `${stem()}.svg`, spellcheck: "false" });
    const onchange = () => (name.value = name.value.replace(/(\.[^./]*)?$/, format.value));
    const format = h(
      "select",
      { onchange },
      ...Object.entries(FORMATS).map(([value, label]) => h("option", { value }, label)),
    );
    const note = h("p", { class: "muted" }, "The file is written in the show's folder.");
    const form = h("div", { class: "fields" }, labelled("Format", format), labelled("Name", name));
    dialog("Export", [note, form], {
      Export: () => write("export", name.value, () => notify(`Exporting ${name.value}…`)),
    });
  }

  connection.on("file", (state) => {
    file = state;
    const name = file.name || "New score";
    title.replaceChildren(name, h("span", { class: "muted" }, file.unsaved ? " · not saved" : ""));
    setTitle({ name: `${file.unsaved ? "• " : ""}${name}` });
    const changed = `The file ${file.name} has been changed by another program.`;
    banner("changed", file.obstacle === "changed" ? changed : "", {
      "Open that version": () => open({ again: true }),
      "Save mine as…": () => saveAs(),
    });
  });
  connection.on("import_warnings", ({ name, warnings }) =>
    showWarnings([...warned, `Imported ${name}, with warnings:`, ...warnings.map((each) => `• ${sentence(each)}`)]),
  );
  connection.on("opened", () => showWarnings([]));
  connection.on("definitions", (errors) =>
    banner(
      "definitions",
      errors.length ? `${errors.join("\n")}\nWhat was defined before stays, until this is fixed.` : "",
    ),
  );
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    event.preventDefault();
    take([...(event.dataTransfer?.files ?? [])]);
  });
  workspace.app.commands.add(
    { menu: "File", section: "in", label: "New", run: () => open({}) },
    { menu: "File", section: "in", label: "Open…", keys: ["Mod+O"], run: choose },
    {
      menu: "File",
      section: "in",
      label: "Import…",
      keys: ["Mod+I"],
      hint: "Adds what a file holds to this score.",
      run: pick,
    },
    { menu: "File", section: "out", label: "Save", keys: ["Mod+S"], always: true, run: () => save() },
    { menu: "File", section: "out", label: "Save as…", keys: ["Mod+Shift+S"], run: () => saveAs() },
    { menu: "File", section: "out", label: "Export…", keys: ["Mod+E"], run: exportAs },
  );
}
