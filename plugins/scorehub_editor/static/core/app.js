import { Commands } from "./commands.js";
import { Connection } from "./connection.js";
import { part } from "./dom.js";
import { notify } from "../ui/notices.js";

/** @import {Finding} from "../protocol.js" */

/**
 * Passes what is being played from the stage to the score's view. Its events are "playhead", "highlight", "marks" and
 * "reveal".
 */
export class PlaybackView extends EventTarget {
  /** @type {number | null} */
  playheadS = null;
  following = false;
  /** @type {Set<string>} */
  highlighted = new Set();
  /** @type {Finding[]} */
  marks = [];

  /**
   * Draws the playhead across every staff. It may be called for every frame.
   * @param {number | null} timeS Null hides it.
   * @param {boolean} following Whether to scroll, so that it stays in view.
   */
  setPlayhead(timeS, following = false) {
    if (timeS === this.playheadS && following === this.following) return;
    this.playheadS = timeS;
    this.following = following;
    this.dispatchEvent(new Event("playhead"));
  }

  /** @param {Iterable<string>} ids The symbols being performed, in place of those given before. */
  setHighlighted(ids) {
    this.highlighted = new Set(ids);
    this.dispatchEvent(new Event("highlight"));
  }

  /** @param {Finding[]} marks Findings, in place of those given before. */
  setMarks(marks) {
    this.marks = marks;
    this.dispatchEvent(new Event("marks"));
  }

  /** @param {string} id A symbol to select and scroll to. */
  reveal(id) {
    this.dispatchEvent(new CustomEvent("reveal", { detail: id }));
  }
}

/** Holds what the parts of the page share. */
export class App {
  connection = new Connection();
  commands = new Commands();
  view = new PlaybackView();
  notify = notify;
  slots = {
    /** At the right of the header, which nothing ever covers. */
    emergency: part("slot-emergency"),
    /** Across the window, under the header and above any dialog. */
    alarms: part("alarms"),
    /** In the header, for the number of findings. */
    check: part("slot-check"),
    /** A bar across the foot of the window. */
    transport: part("slot-transport"),
    /** Under the score, as high as its contents, up to 45% of the window. */
    stage: part("slot-stage"),
    /** The right column, under the inspector. It takes `<section class="panel"><h2>`. */
    side: part("slot-side"),
    /** The foot of the right column, which stays in view. */
    pinned: part("slot-pinned"),
  };
}
