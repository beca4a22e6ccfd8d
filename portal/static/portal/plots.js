// Draws each figure that the `plot` template tag left on the page.
const PLOT_CONFIG = { responsive: true, displayModeBar: false, showTips: false };

// Figures are written in the light theme's colours. Each stands for one of site.css.
const PLOT_COLOURS = {
  "#1c2733": "ink", "#525f6f": "muted", "#e0e5ec": "line", "#e9edf2": "soft", "#ffffff": "surface", "#14609e": "accent",
  "#a03614": "alert", "#17663f": "good", "#56b4e9": "light", "#12467f": "deep", "#c9ced6": "unscored",
};

function themeColour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

// A figure's JSON text, parsed with the colours of the present theme.
function themed(text) {
  const colours = Object.fromEntries(Object.entries(PLOT_COLOURS).map(([light, name]) => [light, themeColour(name)]));
  return JSON.parse(text.replace(/(?<=")#[0-9a-f]{6}(?=")/g, (colour) => colours[colour] ?? colour));
}

// One that is folded away has no width yet.
function drawPlots(again) {
  for (const element of document.querySelectorAll(`[data-figure]${again ? "" : ":not(.js-plotly-plot)"}`)) {
    if (element.closest("details:not([open])")) continue;
    const figure = themed(document.getElementById(element.dataset.figure).textContent);
    Plotly.react(element, figure.data, figure.layout, PLOT_CONFIG);
  }
}

drawPlots();
document.addEventListener("htmx:afterSettle", () => drawPlots());
document.addEventListener("toggle", ({ target }) => target.querySelector("[data-figure]") && drawPlots(true), true);
document.addEventListener("themechange", () => drawPlots(true));
