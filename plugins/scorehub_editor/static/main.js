import { App } from "./app.js";
import { showBars } from "./bars.js";
import { addEditing, openSymbol } from "./editing.js";
import { addFiles } from "./files.js";
import { addHelp } from "./help.js";
import { Inspector } from "./inspector.js";
import { buildMenuBar } from "./menus.js";
import { notify } from "./notices.js";
import { showOverlay } from "./overlay.js";
import { showPalette } from "./palette.js";
import { Pointer } from "./pointer.js";
import { showRuler } from "./ruler.js";
import { start as startStage } from "./stage/index.js";
import { addTools } from "./tools.js";
import { Workspace } from "./workspace.js";

addEventListener("unhandledrejection", (event) => {
  // A refusal is for the user alone. Anything else is a fault here, and is also logged.
  if (event.reason?.name === "Error") event.preventDefault();
  notify(event.reason?.message ?? String(event.reason), "error");
});

const app = new App();
app.connection.on("notice", ({ message, severity }) => notify(message, severity));
app.connection.on("connected", () => document.body.classList.add("connected"));
app.connection.on("disconnected", () => document.body.classList.remove("connected"));

const workspace = new Workspace(app);
const inspector = new Inspector(app.connection);
/** @type {Pointer} */
const pointer = new Pointer(workspace, (symbol, { screen }) =>
  openSymbol(workspace, pointer, inspector, symbol, screen),
);
showOverlay(workspace);
showRuler(workspace);
showPalette(workspace);
addFiles(workspace);
addEditing(workspace, pointer, inspector);
addTools(app);
addHelp(app.commands);
showBars(workspace);
startStage(app);
buildMenuBar(app.commands);
workspace.set({});
app.connection.open();
