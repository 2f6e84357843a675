import { App } from "./app.js";
import { notify } from "./notices.js";
import { start as startStage } from "./stage/index.js";

addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  notify(event.reason?.message ?? String(event.reason), "error");
});

const app = new App();
app.connection.on("notice", ({ message, severity }) => notify(message, severity));
app.connection.on("connected", () => document.body.classList.add("connected"));
app.connection.on("disconnected", () => document.body.classList.remove("connected"));
startStage(app);
app.connection.open();
