// Shows each output's state, with buttons to mute and solo it.

import { h } from "../core/dom.js";

/**
 * Returns an output's state as the colour class of its lamp, a word, and a sentence.
 * @param {import("../protocol.js").Output} output
 */
export function describeState({ type, state, rehearsed, armed, silenced, muted, fault }) {
  if (state === "crashed") return ["bad", "crashed", "Its process has ended, so nothing is sent."];
  if (state === "not responding") return ["bad", "not responding", "Its device or plugin is stuck."];
  if (fault) return ["bad", "fault", "Its device is not following the score."];
  if (silenced) return ["off", muted ? "muted" : "silenced", muted ? "Muted." : "Silenced by a solo."];
  if (rehearsed && type === "simulated_robot") return ["rehearsed", "rehearsed", "Simulated, so nothing is sent."];
  if (rehearsed) return ["rehearsed", "rehearsed", `${state === "ready" ? "Not armed" : "No device"}, so nothing is sent.`];
  return armed ? ["armed", "armed", "Armed: the motors move."] : ["good", "live", "Live."];
}

/**
 * @param {import("../core/app.js").App} app
 * @param {import("./player.js").Player} player
 */
export function startOutputs(app, player) {
  const list = h("ul", { id: "outputs" });
  const none = h("p", { class: "muted" }, "There are no outputs, so playing is silent. To hear it, start the editor with ", h("code", {}, "--to synth:"));
  app.slots.side.append(h("section", { class: "panel" }, h("h2", {}, "Outputs"), list, none));
  /** @type {Map<string, ReturnType<typeof row>>} */
  let rows = new Map();

  /** @param {string} name */
  function row(name) {
    const button = (/** @type {"mute" | "solo"} */ command, /** @type {string} */ label) => {
      const onclick = () => player.connection.send(`stage.${command}`, { output: name, on: element.ariaPressed !== "true" });
      const element = h("button", { class: command, title: label, "aria-label": `${label} ${name}`, onclick }, label[0]);
      return element;
    };
    const [lamp, type, status, why, warnings] = [h("i"), h("span", { class: "muted" }), h("summary"), h("p"), h("div", { class: "warnings" })];
    const [mute, solo] = [button("mute", "Mute"), button("solo", "Solo")];
    const details = h("details", {}, status, why);
    const heading = h("div", {}, lamp, h("b", {}, name), type, mute, solo);
    const element = h("li", { "data-output": name }, heading, details, warnings);
    /** @param {import("../protocol.js").Output} output */
    function update(output) {
      const [tone, word, sentence] = describeState(output);
      element.dataset.state = word;
      lamp.className = `lamp ${player.live ? tone : "off"}`;
      type.textContent = output.type;
      status.textContent = player.live ? sentence : "Not known.";
      status.className = player.live && output.fault ? "bad" : "";
      why.textContent = output.fault || output.trouble;
      details.classList.toggle("plain", !why.textContent);
      warnings.replaceChildren(...output.warnings.map((warning) => h("p", {}, warning)));
      mute.ariaPressed = String(output.muted);
      solo.ariaPressed = String(output.soloed);
      mute.disabled = solo.disabled = !player.live;
    }
    return { element, update };
  }

  none.hidden = true;
  player.addEventListener("change", () => {
    const names = player.outputs.map((output) => output.name);
    // Rows are kept, so that an update cannot take a button from under the pointer.
    if (String(names) !== String([...rows.keys()])) {
      rows = new Map(names.map((name) => [name, row(name)]));
      list.replaceChildren(...[...rows.values()].map((each) => each.element));
    }
    for (const output of player.outputs) rows.get(output.name)?.update(output);
    none.hidden = names.length > 0;
  });
}
