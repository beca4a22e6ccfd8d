// Draws the rows as SVG on one time axis. Places along it are shares of the width and colours are CSS variables, so a
// drawing fits any screen or paper, in either theme, without being drawn again.

const UNITS = 10_000; // across and down a row: whole numbers make short paths

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function svg(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// Gives each row the `output` in its label, which shows its value under the pointer.
export function drawRows(root, rows, data, view, ticks) {
  for (const row of rows) row.output = element("span", { className: "value" });
  root.querySelector(".row-labels").replaceChildren(...rows.map(label));
  root.querySelector(".drawing").replaceChildren(backdrop(data, view, ticks), ...rows.map((row) => plot(row, view)));
}

// A row's traces alone, as large as their parent.
export function shapes({ traces, range }, view) {
  const paths = traces.filter((trace) => trace.t.length).map((trace) => path(trace, view, range));
  return svg("svg", { viewBox: `0 0 ${UNITS} ${UNITS}`, preserveAspectRatio: "none" }, ...paths);
}

function share(value, [low, high]) {
  return (value - low) / (high - low);
}

function across(t, view) {
  return `${100 * share(t, view)}%`;
}

function down(value, range) {
  return `${100 - 100 * share(value, range)}%`;
}

function path({ t, v, stroke, width, fill, fillOpacity = 1, opacity = 1 }, view, range) {
  // Browsers lose precision far outside the picture, where most of a night lies when zoomed in.
  const x = (at) => Math.round(UNITS * Math.min(Math.max(share(at, view), -1), 2));
  const y = (value) => Math.round(UNITS * (1 - share(value, range)));
  const d = v.map((value, n) => (value === null ? "" : `${(v[n - 1] ?? null) === null ? "M" : "L"}${x(t[n])} ${y(value)}`)).join("");
  const style = `stroke: var(--${stroke}); fill: ${fill ? `var(--${fill})` : "none"}`;
  return svg("path", { d, style, opacity, "stroke-width": width, "fill-opacity": fillOpacity });
}

function plot(row, view) {
  const { range, guide, shaded = [], crosses = [], ticks = roundTicks(range, row.height) } = row;
  const inView = crosses.filter(([t]) => view[0] <= t && t <= view[1]);
  return svg(
    "svg",
    { class: "row", height: row.height },
    ...shaded.flatMap(([start, end, colour, text]) => band(start, end, view, `var(--${colour})`, text)),
    ...(guide ? [svg("line", { class: "guide", x2: "100%", y1: down(guide, range), y2: down(guide, range) })] : []),
    svg("line", { x2: "100%", y1: row.height + 3.5, y2: row.height + 3.5 }),
    shapes(row, view),
    ...inView.map(([t, level]) => svg("text", { class: "cross", x: across(t, view), y: down(level, range) }, "×")),
    ...ticks.map(([value, text]) => svg("text", { class: "ytick", x: -6, y: down(value, range) }, text)),
  );
}

// The time axis, and the time that does not count.
function backdrop({ in_bed_s: inBed, excluded_s: excluded }, view, ticks) {
  const outOfBed = inBed ? [[view[0], inBed[0], "out of bed"], [inBed[1], view[1], "out of bed"]] : [];
  const uncounted = [...outOfBed, ...excluded.map((span) => [...span, "excluded"])];
  const marks = ticks.flatMap(([t, text]) => {
    const x = across(t, view);
    const end = share(t, view) > 0.97 ? " last" : "";
    return [
      svg("line", { x1: x, x2: x, y2: "100%" }),
      svg("text", { class: `xtick${end}`, x, y: -6 }, text),
      svg("text", { class: end, x, y: "100%", dy: 15 }, text),
    ];
  });
  return svg("svg", { class: "backdrop" }, ...uncounted.flatMap(([start, end, text]) => band(start, end, view, "var(--soft)", text)), ...marks);
}

function band(start, end, view, fill, caption) {
  const [from, to] = [Math.max(share(start, view), 0), Math.min(share(end, view), 1)];
  if (from >= to) return [];
  const box = svg("rect", { x: `${100 * from}%`, width: `${100 * (to - from)}%`, height: "100%", style: `fill: ${fill}` });
  return caption && to - from > 0.07 ? [box, svg("text", { x: `${50 * (from + to)}%`, y: 10 }, caption)] : [box];
}

// One or two round values that keep clear of the row's edges.
function roundTicks([low, high], heightPx) {
  const [first, last] = [low + 0.15 * (high - low), high - 0.15 * (high - low)];
  for (const step of [100, 50, 20, 10, 5, 2, 1, 0.5]) {
    const ticks = [Math.ceil(first / step) * step, Math.floor(last / step) * step].map((value) => [value, value]);
    if (heightPx < 36 && ticks[0][0] <= ticks[1][0]) return ticks.slice(1);
    if (ticks[1][0] - ticks[0][0] >= 0.3 * (high - low)) return ticks;
  }
  return [];
}

function label(row) {
  const swatch = (colour) => element("span", { className: "swatch", style: `background: var(--${colour})` });
  const key = (row.key ?? []).map(([name, colour]) => element("span", {}, swatch(colour), name));
  const note = row.note ? [element("span", {}, row.note)] : [];
  const lines = row.height >= 56 ? [note, key] : [[...note, ...key]];
  return element(
    "li",
    { className: row.main ? "main" : "", title: row.title ?? "", style: `height: ${row.height}px` },
    element("b", {}, row.label),
    row.output,
    ...lines.filter((parts) => parts.length).map((parts) => element("small", {}, ...parts)),
  );
}
