import { Editor } from "./editor.js";
import { Timeline } from "./timeline.js";

const timeline = new Timeline(document.getElementById("timeline"), JSON.parse(document.getElementById("timeline-data").textContent));
const panel = document.getElementById("editor");
if (panel) new Editor(timeline, panel);

// On paper a badge cannot be opened.
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  for (const each of folded) each.open = true;
});
addEventListener("afterprint", () => folded.forEach((each) => (each.open = false)));
