import { h } from "../dom.js";

/** @param {import("../app.js").App} app */
export function start(app) {
  const stop = () => app.connection.send("emergency_stop");
  app.slots.emergency.append(h("button", { class: "danger", onclick: stop }, "Emergency stop"));
}
