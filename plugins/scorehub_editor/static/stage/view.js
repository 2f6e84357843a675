// Shows the stage view, which has a card for each output with a picture of what it is sent.

import { h } from "../core/dom.js";
import { sentence } from "../ui/notices.js";
import { JointsPicture } from "./joints.js";
import { LightsPicture } from "./lights.js";
import { Monitor } from "./monitor.js";
import { NotesPicture } from "./notes.js";
import { describeState } from "./outputs.js";
import { RobotView } from "./robot/view.js";
import { SuitPicture } from "./suit.js";
import { VoltagesPicture } from "./voltages.js";

/** @type {Record<string, new () => import("./picture.js").Picture>} */
const PICTURES = { joints: JointsPicture, suit: SuitPicture, voltages: VoltagesPicture, lights: LightsPicture, messages: NotesPicture };

class Card {
  #lamp = h("i");
  #word = h("span", { class: "muted" });
  #fault = h("p", { class: "fault", hidden: true });
  /** Whether its picture stands still, because its device has a fault. */
  frozen = false;
  #room = h("div", { class: "picture" });
  body = h("div", { class: "body" }, this.#room);
  /** @type {import("./picture.js").Picture | undefined} */
  #picture;

  /**
   * @param {string} name
   * @param {(card: HTMLElement) => void} enlarge
   */
  constructor(name, enlarge) {
    const title = h("button", { class: "quiet", title: "Show this alone, or all again", onclick: () => enlarge(this.element) }, this.#lamp, h("b", {}, name), this.#word);
    /** @type {HTMLElement} */
    this.element = h("section", { class: "card", "data-output": name }, title, this.#fault, this.body);
  }

  /**
   * @param {import("../protocol.js").Output} output
   * @param {boolean} alarmed Whether an alarm for it waits to be acknowledged.
   */
  update(output, alarmed) {
    // The snapshots of a faulty output are those of its rehearsal, which must not be taken for the device's.
    this.frozen = alarmed && !!output.fault;
    this.#fault.hidden = !output.fault;
    this.#fault.title = sentence(output.fault);
    const shown = this.frozen || !output.rehearsed ? "The picture has stopped." : "The picture is only a rehearsal.";
    this.#fault.replaceChildren(...(output.fault ? [h("strong", {}, "Not following. "), shown] : []));
    const [tone, word] = describeState(output);
    this.#lamp.className = `lamp ${tone}`;
    this.#word.textContent = word;
  }

  /**
   * @param {Record<string, any>} snapshot
   * @param {boolean} playing
   * @param {boolean} isIn3d Whether its robot is shown in 3-D, here or in another card.
   */
  take(snapshot, playing, isIn3d) {
    if (this.frozen && this.#picture) return;
    const kind = Object.hasOwn(PICTURES, snapshot.kind) ? snapshot.kind : "messages";
    if (!this.#picture || kind !== this.element.dataset.kind) {
      this.element.dataset.kind = kind;
      this.#picture = new PICTURES[kind]();
      this.#room.replaceChildren(this.#picture.canvas);
    }
    this.#picture.take({ ...snapshot, robot: isIn3d }, playing);
  }
}

/**
 * @param {import("../core/app.js").App} app
 * @param {import("./player.js").Player} player
 */
export function startView(app, player) {
  let shown = true;
  /** @type {Map<string, Card>} */
  let cards = new Map();
  /** @type {import("../protocol.js").Robot[]} */
  let robots = [];
  /** @type {Map<string, RobotView>} By the robot's name. Each is in the card of the robot's first output. */
  const views = new Map();
  const monitor = new Monitor();
  monitor.title.onclick = () => enlarge(monitor.element);
  const row = h("div", { id: "stage-cards" });
  const grip = h("div", { id: "stage-grip", title: "Drag to resize the stage view" });
  const stage = h("div", { id: "stage", hidden: true }, grip, row);
  const toggle = () => {
    shown = !shown;
    show();
  };
  const button = h("button", { id: "stage-toggle", class: "quiet", title: "Show what the outputs are sent", onclick: toggle }, "Stage");
  app.slots.transport.append(button);
  app.slots.stage.append(stage);
  app.commands.add({ label: "Stage view", menu: "Play", section: "stage", run: toggle, checked: () => shown });

  grip.onpointerdown = (down) => {
    const bottom = down.clientY + row.offsetHeight;
    grip.setPointerCapture(down.pointerId);
    grip.onpointermove = (event) => (row.style.height = `${bottom - event.clientY}px`);
    grip.onlostpointercapture = () => (grip.onpointermove = null);
  };

  /**
   * @param {HTMLElement} card
   * @param {boolean} large Whether it also takes the room of the score.
   */
  function enlarge(card, large = false) {
    const alone = card.classList.toggle("alone", large ? !stage.classList.contains("large") : undefined);
    row.classList.toggle("single", alone);
    stage.classList.toggle("large", alone && large);
  }

  function placeRobots() {
    for (const [name, view] of views) {
      if (robots.some((robot) => robot.name === name)) continue;
      if (view.element.closest(".large .alone")) enlarge(/** @type {HTMLElement} */ (view.element.closest(".card")));
      view.close();
      views.delete(name);
    }
    for (const robot of robots) {
      /** @type {RobotView} */
      const view = views.get(robot.name) ?? new RobotView(() => enlarge(/** @type {HTMLElement} */ (view.element.closest(".card")), true));
      views.set(robot.name, view);
      view.show(robot);
      const body = cards.get(robot.outputs[0])?.body;
      if (view.element.parentNode !== body) body?.prepend(view.element);
    }
  }

  /**
   * Each output reports the whole robot. This returns the one that knows best where it is, or none after a fault.
   * @param {string} robotName
   */
  function reporterOf(robotName) {
    const names = robots.find(({ name }) => name === robotName)?.outputs ?? [];
    const outputs = player.outputs.filter(({ name }) => names.includes(name));
    if (names.some((name) => cards.get(name)?.frozen)) return undefined;
    return (outputs.find((output) => !output.rehearsed) ?? outputs.find((output) => !output.silenced) ?? outputs[0])?.name;
  }

  /** @type {boolean | undefined} */
  let watching;
  function show() {
    const names = player.outputs.map((output) => output.name);
    if (String(names) !== String([...cards.keys()])) {
      cards = new Map(names.map((name) => [name, new Card(name, enlarge)]));
      row.classList.remove("single");
      stage.classList.remove("large");
      monitor.element.classList.remove("alone");
      row.replaceChildren(...[...cards.values()].map((card) => card.element), monitor.element);
      placeRobots();
    }
    const alarmed = (/** @type {string} */ name) => player.alarms.some(({ place }) => place === `output "${name}"`);
    for (const output of player.outputs) cards.get(output.name)?.update(output, alarmed(output.name));
    stage.hidden = !shown || !names.length;
    stage.classList.toggle("stale", !player.live);
    button.hidden = !names.length;
    button.ariaPressed = String(shown);
    // The outputs take snapshots only for a page that someone can see.
    const wanted = player.live ? !stage.hidden && !document.hidden : undefined;
    if (wanted !== watching && wanted !== undefined) player.connection.send("stage.watch", { on: wanted });
    watching = wanted;
  }

  player.addEventListener("change", show);
  document.addEventListener("visibilitychange", show);
  app.connection.on("stage.robots", (listed) => {
    robots = listed;
    placeRobots();
  });
  app.connection.on("stage.snapshots", (taken) => {
    for (const [name, snapshots] of Object.entries(taken)) {
      for (const snapshot of snapshots) {
        monitor.take(name, snapshot);
        const view = views.get(snapshot.robot?.name);
        if (view && reporterOf(snapshot.robot.name) === name) view.take(snapshot.robot);
        cards.get(name)?.take(snapshot, player.state === "playing", !!view?.hasGraphics);
      }
    }
  });
}
