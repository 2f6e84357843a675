// Shows one robot in 3-D, with its buttons and the list of its contacts. It draws only what has changed and can be seen.

import { h } from "../../core/dom.js";
import { iconButton } from "../../ui/icons.js";
import { sentence } from "../../ui/notices.js";
import { fetchLinks } from "./meshes.js";
import { Orbit } from "./orbit.js";
import { Renderer } from "./renderer.js";
import { Scene, describeContact } from "./scene.js";
import { Bounds, moved } from "./space.js";

/** @import {Robot} from "../../protocol.js" */

const NO_WEBGL = "There is no 3-D picture, because this browser has no WebGL 2. Turn on its graphics acceleration.";
const LOST = "The browser has taken away the 3-D picture (its WebGL context is lost). If it does not come back, reload the page.";
const HELP = "Drag or press the arrows to turn, and with Shift to slide. Scroll, pinch, or press + and - to zoom.";
const MOST_LISTED = 4;
// A picture that takes longer than this to draw is followed by a pause as long, to leave the processor to the show.
const SLOW_MS = 40;
const MOST_PIXELS = 3e6;

/** @type {(colour: string) => number[]} From a computed style, as in "rgb(20, 22, 27)". */
const rgbOf = (colour) => (colour.match(/[\d.]+/g) ?? ["0", "0", "0"]).slice(0, 3).map((part) => Number(part) / 255);

export class RobotView {
  #canvas = h("canvas", { class: "turnable", role: "img", tabindex: 0, title: HELP });
  #message = h("p", { class: "message", role: "status" });
  #marks = h("div", { class: "marks" });
  #list = h("ul", { class: "contacts" });
  #orbit;
  #observers = [new ResizeObserver(() => this.#redraw()), new IntersectionObserver((entries) => this.#seen(entries))];
  /** @type {WebGL2RenderingContext | null} */
  #gl = null;
  /** @type {Renderer | undefined} */
  #renderer;
  /** @type {Robot | undefined} */
  #robot;
  /** @type {Scene | undefined} */
  #scene;
  /** @type {import("./scene.js").Poses | undefined} */
  #poses;
  #loading = new AbortController();
  #troubles = { graphics: "", meshes: "" };
  #text = "";
  /** @type {string[]} The contacts in words, the deepest first. */
  #lines = [];
  #isVisible = false;
  #isOutdated = false;
  #frame = 0;
  /** When the picture that is being drawn was begun, and the earliest time for the next one. */
  #begunAt = 0;
  #restUntil = 0;

  /** @param {() => void} enlarge */
  constructor(enlarge) {
    const reset = () => {
      if (this.#scene) this.#scene.bounds = new Bounds();
      this.#orbit.reset();
    };
    this.#orbit = new Orbit(this.#canvas, () => this.#redraw(), { 0: reset, Enter: enlarge });
    this.#canvas.ondblclick = reset;
    this.#canvas.addEventListener("webglcontextlost", (event) => {
      // This asks the browser to give the context back.
      event.preventDefault();
      this.#renderer = undefined;
      this.#say({ graphics: LOST });
    });
    this.#canvas.addEventListener("webglcontextrestored", () => this.#startGraphics());
    const buttons = h("div", { class: "buttons" },
      iconButton("undo", "Reset the camera", reset, "Reset the camera (0)"),
      iconButton("fit", "Enlarge or shrink the robot", enlarge, "Enlarge or shrink (Enter)"));
    this.element = h("div", { class: "robot" }, this.#canvas, this.#marks, this.#message, this.#list, buttons);
    for (const observer of this.#observers) observer.observe(this.#canvas);
    this.#startGraphics();
  }

  /** Whether the browser can draw it at all. */
  get hasGraphics() {
    return this.#troubles.graphics !== NO_WEBGL;
  }

  /** @param {Robot} robot */
  show(robot) {
    const isKnown = robot.meshes === this.#robot?.meshes && (this.#scene || !this.#loading.signal.aborted);
    if (isKnown && JSON.stringify(robot) === JSON.stringify(this.#robot)) return;
    this.#robot = robot;
    this.#orbit.home.rise = robot.mount === "ceiling" ? -0.22 : 0.22;
    if (isKnown && this.#scene) this.#scene = new Scene(robot, this.#scene.links);
    if (!isKnown && this.hasGraphics) this.#load(robot.meshes);
    this.#redraw();
  }

  /** @param {import("./scene.js").Poses} poses */
  take(poses) {
    const text = JSON.stringify(poses);
    if (text === this.#text) return;
    [this.#text, this.#poses] = [text, poses];
    const lines = (this.#lines = poses.contacts.toSorted((a, b) => a.mm - b.mm).map(describeContact));
    // The style sheet hides the lines for which there is no room, and adds the number of the others to the last one.
    const more = (/** @type {number} */ index) => index + 1 < lines.length && ` (and ${lines.length - index - 1} more)`;
    this.#list.replaceChildren(...lines.slice(0, MOST_LISTED).map((line, index) => h("li", { "data-more": more(index) }, line)));
    this.#list.title = ["Where the written pose would touch:", ...lines].join("\n");
    this.#redraw();
  }

  /** A browser allows only a few WebGL contexts, so this one is given back at once. */
  close() {
    this.#loading.abort();
    for (const observer of this.#observers) observer.disconnect();
    this.#gl?.getExtension("WEBGL_lose_context")?.loseContext();
    this.element.remove();
  }

  #startGraphics() {
    try {
      this.#gl = this.#canvas.getContext("webgl2", { stencil: true, powerPreference: "low-power" });
      this.#renderer = this.#gl ? new Renderer(this.#gl) : undefined;
    } catch (error) {
      console.warn("WebGL has refused the shaders.", error);
    }
    this.#say({ graphics: this.#renderer ? "" : this.#gl?.isContextLost() ? LOST : NO_WEBGL });
    this.#redraw();
  }

  /** @param {string} id */
  async #load(id) {
    this.#loading.abort();
    const loading = (this.#loading = new AbortController());
    this.#scene = undefined;
    this.#renderer?.forgetMeshes();
    this.#say({ meshes: "Loading the robot's shapes…" });
    try {
      const links = await fetchLinks(id, loading.signal);
      this.#scene = new Scene(/** @type {Robot} */ (this.#robot), links);
      this.#say({ meshes: "" });
      this.#redraw();
    } catch (error) {
      if (loading.signal.aborted) return;
      // The next call of `show` then tries again.
      loading.abort();
      this.#say({ meshes: `The robot's shapes cannot be shown. ${sentence(/** @type {Error} */ (error).message)}` });
    }
  }

  /** @param {{graphics?: string, meshes?: string}} news */
  #say(news) {
    const { graphics, meshes } = Object.assign(this.#troubles, news);
    this.#message.textContent = graphics || meshes;
    this.element.dataset.state = !this.hasGraphics ? "unsupported" : graphics || meshes ? "blank" : "ready";
  }

  /** @param {IntersectionObserverEntry[]} entries */
  #seen(entries) {
    this.#isVisible = entries[entries.length - 1].isIntersecting;
    this.#redraw();
  }

  #redraw() {
    this.#isOutdated = true;
    if (!this.#frame) this.#frame = requestAnimationFrame(() => this.#tick());
  }

  #tick() {
    const now = performance.now();
    this.#frame = 0;
    if (!this.#renderer || !this.#isVisible) return void (this.#begunAt = 0);
    if (this.#begunAt && !this.#renderer.isBusy) {
      const tookMs = now - this.#begunAt;
      [this.#begunAt, this.#restUntil] = [0, tookMs > SLOW_MS ? now + Math.min(tookMs, 500) : 0];
    }
    if (this.#isOutdated && !this.#begunAt && now >= this.#restUntil) {
      this.#isOutdated = false;
      if (this.#draw(this.#renderer)) this.#begunAt = now;
    }
    if (this.#isOutdated || this.#begunAt) this.#frame = requestAnimationFrame(() => this.#tick());
  }

  /**
   * Returns whether there was anything to draw.
   * @param {Renderer} renderer
   */
  #draw(renderer) {
    const [canvas, scene, poses] = [this.#canvas, this.#scene, this.#poses];
    const { clientWidth: width, clientHeight: height } = canvas;
    if (!scene || !poses || !width || !height) return false;
    const density = Math.min(devicePixelRatio, Math.sqrt(MOST_PIXELS / width / height));
    const [across, down] = [width, height].map((size) => Math.round(size * density));
    if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
    const drawing = scene.drawing(poses);
    const sight = this.#orbit.sight(scene.bounds, width, height);
    const style = getComputedStyle(this.element);
    renderer.draw(drawing, sight, { ground: rgbOf(style.backgroundColor), ink: rgbOf(style.color) });
    // A contact is marked on top of the picture, because it is usually inside the parts.
    const spots = drawing.contacts.map((place) => moved(sight.matrix, place)).filter(([x]) => !Number.isNaN(x));
    this.#marks.replaceChildren(...spots.map(([x, y]) => h("i", { style: `left: ${50 + 50 * x}%; top: ${50 - 50 * y}%` })));
    const state = drawing.ghosts.length ? "away from the written pose" : "in the written pose";
    canvas.ariaLabel = [`The robot "${poses.name}", ${state}`, ...this.#lines].join(". ");
    return true;
  }
}
