// Holds the page's copy of the performance's state. Python keeps the time, and the page only shows it.

/** @import {Alarm, Finding, Landmark, Output, Service, StageState} from "../protocol.js" */

const SILENT_AFTER_MS = 2000;
const MOST_AHEAD_MS = 250;

/** Dispatches "position" for every frame, "change" when the rest of the state changes, "findings" and "landmarks". */
export class Player extends EventTarget {
  state = "stopped";
  end = 0;
  speed = 1;
  looping = false;
  /** @type {[number, number] | null} */
  range = null;
  /** Whether the piece has played to its end, so that GO does nothing. */
  ended = false;
  /** From an emergency stop until the motors are armed again or, without motors, until the show plays. */
  halted = false;
  /** @type {Alarm[]} */
  alarms = [];
  /** How many emergency stops there have been. */
  stops = 0;
  ticket = "";
  /** @type {Output[]} */
  outputs = [];
  /** @type {Service[]} */
  services = [];
  /** @type {Landmark[]} */
  landmarks = [];
  /** @type {Landmark | null} The hold or loop that waits for GO. */
  hold = null;
  /** @type {Finding[]} */
  findings = [];
  moreFindings = 0;
  /** How many findings there are of each severity, with those that are not listed. */
  findingCounts = { error: 0, problem: 0, warning: 0 };
  checkedSpeed = 1;
  /** Whether the score has changed since it was last checked. */
  checkPending = true;
  /** False while the connection is lost, and also while it is open but Python says nothing. */
  live = false;
  #position = 0;
  #heardMs = 0;
  #shown = "";

  /** @param {import("../core/connection.js").Connection} connection */
  constructor(connection) {
    super();
    this.connection = connection;
    connection.on("stage.state", ({ position, ...state }) => this.#update(position, state));
    connection.on("disconnected", () => {
      this.checkPending = true;
      this.#markLost();
    });
    connection.on("stage.findings", ({ findings, more, counts, speed, pending }) => {
      this.findings = findings;
      this.moreFindings = more;
      this.findingCounts = counts;
      this.checkedSpeed = speed;
      this.checkPending = pending;
      this.dispatchEvent(new Event("findings"));
    });
    connection.on("stage.landmarks", (landmarks) => {
      this.landmarks = landmarks;
      this.dispatchEvent(new Event("landmarks"));
    });
    let silentChecks = 0;
    setInterval(() => {
      // It takes two silent checks, because after the page was frozen this timer may run before the waiting messages.
      silentChecks = performance.now() - this.#heardMs > SILENT_AFTER_MS ? silentChecks + 1 : 0;
      if (silentChecks > 1) this.#markLost();
    }, 250);
  }

  get running() {
    return ["playing", "waiting", "holding"].includes(this.state);
  }

  get armed() {
    return this.outputs.some((output) => output.armed);
  }

  get position() {
    if (this.state !== "playing" || !this.live) return this.#position;
    const guess = this.#position + (Math.min(performance.now() - this.#heardMs, MOST_AHEAD_MS) / 1000) * this.speed;
    return Math.min(guess, this.hold?.until ?? Infinity);
  }

  /**
   * @param {number} position
   * @param {Omit<StageState, "position">} state
   */
  #update(position, state) {
    const moved = position !== this.#position;
    this.#position = position;
    this.#heardMs = performance.now();
    const text = JSON.stringify(state);
    if (text !== this.#shown || !this.live) {
      this.#shown = text;
      Object.assign(this, /** @satisfies {Pick<Player, keyof typeof state>} */ (state), { live: true });
      this.dispatchEvent(new Event("change"));
    }
    if (moved) this.dispatchEvent(new Event("position"));
  }

  #markLost() {
    if (!this.live) return;
    this.live = false;
    this.dispatchEvent(new Event("change"));
  }
}

/**
 * Returns a time as text, as in 1:05.3.
 * @param {number} seconds
 */
export function clock(seconds, decimals = 1) {
  const scale = 10 ** decimals;
  const steps = Math.round(seconds * scale);
  const rest = ((steps % (60 * scale)) / scale).toFixed(decimals);
  return `${Math.floor(steps / (60 * scale))}:${rest.padStart(decimals ? decimals + 3 : 2, "0")}`;
}
