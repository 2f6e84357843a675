import { App } from "./core/app.js";
import { showBars } from "./ui/bars.js";
import { addEditing, openSymbol } from "./score/editing.js";
import { addFiles } from "./ui/files.js";
import { addHelp } from "./ui/help.js";
import { Inspector } from "./ui/inspector.js";
import { buildMenuBar } from "./ui/menus.js";
import { notify } from "./ui/notices.js";
import { showOverlay } from "./score/overlay.js";
import { showPalette } from "./ui/palette.js";
import { togglePoint } from "./score/points.js";
import { Pointer } from "./score/pointer.js";
import { showRuler } from "./score/ruler.js";
import { start as startStage } from "./stage/index.js";
import { addTools } from "./ui/tools.js";
import { Workspace } from "./core/workspace.js";

addEventListener("unhandledrejection", (event) => {
  // A plain Error is a refusal, which only the user needs to see. Anything else is a bug, and is also logged.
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
const pointer = new Pointer(workspace, async (symbol, sample) => {
  if (!(await togglePoint(workspace, sample))) await openSymbol(workspace, pointer, inspector, symbol, sample.screen);
});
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
