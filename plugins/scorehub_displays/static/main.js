// Runs the index page or, with ?part=NAME, that part's page.

import { Browsing } from "./browsing.js";
import { choices, keepAwake } from "./preferences.js";
import { byId } from "./drawing.js";
import { Link } from "./link.js";
import { Paper } from "./paper.js";
import { HAIR_S, spans } from "./track.js";

/** @import {Transport} from "./protocol.js" */

const TROUBLES = {
  joining: "",
  live: "",
  lost: "Out of touch with the hub: the cursor is a guess. Reconnecting…",
  full: "Too many pages are open. Close one, and this one will join.",
};
const HINT = "Swipe to look ahead";
/** @type {Record<string, string>} */
const STATES = { stopped: "Stopped", paused: "Standing by", waiting: "Waiting for the motors" };

/**
 * @param {string} id
 * @param {string} text
 */
function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** @param {number} seconds */
const clockText = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

/** @param {Link["state"]} state */
function showTrouble(state) {
  say("trouble", TROUBLES[state]);
  byId("trouble").hidden = !TROUBLES[state];
  document.body.classList.toggle("lost", state !== "live");
}

function runIndex() {
  new Link(showTrouble).connection.on("index", ({ title, parts, urls }) => {
    document.title = title;
    say("show", title);
    say("choose", parts.length ? "Choose your part." : "The score has no parts yet.");
    say("urls", urls.join("\n"));
    const links = parts.map(([part, textContent]) =>
      Object.assign(document.createElement("a"), { href: `/?${new URLSearchParams({ part })}`, textContent }),
    );
    byId("parts").replaceChildren(...links);
  });
}

/** @param {Transport} transport */
function stateText({ state, hold, halted }) {
  if (halted) return "Emergency stop";
  if (!hold) return STATES[state] ?? "";
  return `${hold.kind === "loop" ? "Repeat until GO" : "Waiting for GO"}${hold.name ? `: ${hold.name}` : ""}`;
}

/**
 * @param {import("./paper.js").Landmark[]} landmarks
 * @param {number} timeS
 * @param {number} speed 0 while nothing is sure to come.
 */
function comingText(landmarks, timeS, speed) {
  const next = landmarks.find(([startS, name, kind]) => startS > timeS + HAIR_S && (name || kind !== "marker"));
  if (!next) return "";
  const [startS, name, kind] = next;
  const words = kind === "marker" ? name : `${kind} ${name}`.trim();
  const leftS = Math.ceil((startS - timeS) / speed);
  return speed ? `${words} in ${leftS < 60 ? `${leftS} s` : clockText(leftS)}` : `Next: ${words}`;
}

/**
 * Returns the time of the next hold beyond the hub's plan. A page without a connection must not run past it.
 * @param {import("./paper.js").Landmark[]} landmarks
 * @param {import("./track.js").Stretch[]} course
 */
function nextHoldS(landmarks, course) {
  const reachedS = Math.max(...course.map(([, fromS]) => fromS));
  return landmarks.find(([startS, , kind]) => kind === "hold" && startS > reachedS + HAIR_S)?.[0] ?? Infinity;
}

/** @param {string} part */
function runPart(part) {
  const paper = new Paper();
  const browsing = new Browsing(paper);
  let defaults = { turn: "scroll", aheadS: 4 };
  /** @type {Transport | null} */
  let transport = null;
  let isMissing = false;
  let [shownMs, pace] = [0, 1];
  const turnNow = () => chosen.turn ?? defaults.turn;
  const chosen = choices(part, () => turnNow());

  const link = new Link(showTrouble);
  const { connection } = link;
  connection.on("connected", () => paper.drawing.restart());
  connection.on("index", (index) => (defaults = index));
  connection.on("plan", (plan) => {
    paper.setPlan(plan);
    isMissing = !plan;
    say("title", (document.title = plan?.title ?? part));
  });
  connection.on("landmarks", (landmarks) => paper.setLandmarks(landmarks));
  connection.on("transport", (latest) => (transport = latest));
  connection.on("regions", (changes) => paper.drawing.update(changes));
  connection.on("moving", (moved) => paper.drawing.move(moved));

  /** @param {number} frameMs */
  function frame(frameMs) {
    requestAnimationFrame(frame);
    const nowS = link.clock.nowS;
    if (!transport || Number.isNaN(nowS)) return;
    const { course, state, hold, halted } = transport;
    const lastS = link.state === "live" ? Infinity : nextHoldS(paper.landmarks, course);
    const coming = spans(course, nowS, nowS + defaults.aheadS).map((span) => span.map((s) => Math.min(s, lastS)));
    const speed = course.reduce((found, [clockS, , , each]) => (clockS <= nowS ? each : found), course[0][3]);
    // Only a large change of speed causes a new layout, since that disturbs the reader.
    if (speed > 1.5 * pace || (speed && speed < pace / 1.5)) pace = Math.max(speed, 1);

    const settings = { zoom: chosen.zoom, turn: turnNow(), aheadS: defaults.aheadS, speed: pace };
    const [timeS, elapsedS] = [coming[0][0], (frameMs - shownMs) / 1000];
    const isMoving = coming.some(([fromS, untilS]) => untilS > fromS);
    browsing.follow({ timeS, speed: isMoving ? speed : 0, isLooping: hold?.kind === "loop" }, elapsedS);
    const standing = { isStopped: state === "stopped", isLive: link.state === "live" };
    const needs = paper.show(coming, elapsedS, settings, standing, browsing.place);
    const wanted = link.state === "live" && paper.drawing.request(needs);
    if (wanted) connection.send("want", { regions: wanted });
    paper.drawing.coast(nowS);
    shownMs = frameMs;

    say("state", isMissing ? "The score has no such part" : stateText(transport));
    say("coming", comingText(paper.landmarks, timeS, hold ? 0 : speed));
    say("time", clockText(Math.max(timeS + HAIR_S, 0)));
    say("turn", turnNow() === "scroll" ? "Turn pages" : "Scroll");
    const hint = !speed && !browsing.place && paper.plan?.kind !== "scene" && innerWidth > 700 ? HINT : "";
    say("remark", paper.drawing.thinned ? "Too dense to show every symbol. Press +" : hint);
    byId("now").hidden = !browsing.place;
    say("now", `Back to now${browsing.leftS === null ? "" : ` (${Math.max(Math.ceil(browsing.leftS), 0)} s)`}`);
    const classes = { waiting: hold !== null, halted, night: chosen.night, browsing: browsing.place !== null };
    for (const [name, isOn] of Object.entries(classes)) document.body.classList.toggle(name, isOn);
  }

  say("title", part);
  requestAnimationFrame(frame);
  keepAwake();
}

const part = new URLSearchParams(location.search).get("part");
byId(part === null ? "index" : "part").hidden = false;
// The message takes the place of other words, so that it covers neither the music nor a button.
byId(part === null ? "choose" : "coming").before(byId("trouble"));
if (part === null) runIndex();
else runPart(part);
