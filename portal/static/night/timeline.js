// The timeline's view: zooming and paging, the readout of what is under the pointer, and single samples when zoomed in.

import { Clock, duration } from "./clock.js";
import { drawRows } from "./drawing.js";
import { Overview } from "./overview.js";
import { rowsOf } from "./rows.js";
import { EPOCH_S } from "./traces.js";

const SHORTEST_VIEW_S = 5;
const DRAG_PX = 5;
const PAPER_PX = 700;
const SAMPLES_AFTER_MS = 200;
const PAGES_S = [30, 300, 3600];
const VIEW_KEYS = {
  ...{ "+": "in", "=": "in", "-": "out", 0: "all", 1: "30", 2: "300", 3: "3600" },
  ...{ PageUp: "earlier", PageDown: "later", ArrowLeft: "earlier", ArrowRight: "later" },
};
const OTHER_METHODS = "other methods"; // its key in the browser's storage

export class Timeline {
  raw = {};
  rows = [];
  selection = null; // { start, end, kind }, and `single` if it is one event
  clicked = null; // the time that was last clicked in this view
  onPick = null; // while set, drags and clicks go to it instead of zooming
  onPlace = () => {};

  constructor(root, data) {
    this.root = root;
    const parts = [".surface", ".cursor", "#other-methods", "#four-stages"].map((each) => root.querySelector(each));
    [this.surface, this.cursor, this.otherMethods, this.fourStages] = parts;
    this.overview = new Overview(this);
    this.resetSwitches(false);
    this.show(data);
    this.listen();
  }

  // Rescoring needs the four stages, and the signals right under them.
  resetSwitches(rescoring) {
    this.otherMethods.checked = !rescoring && localStorage.getItem(OTHER_METHODS) === "true";
    this.fourStages.checked = rescoring;
  }

  // Late data can move the night's second 0; what is on screen stays put.
  show(data) {
    const [wasZoomed, shift] = [this.data && this.zoomed, this.data ? this.data.zero - data.zero : 0];
    this.data = data;
    this.clock = new Clock(data);
    this.whole = [Math.min(0, data.in_bed_s?.[0] ?? 0), Math.max(data.length_s, data.in_bed_s?.[1] ?? 0)];
    this.view = wasZoomed ? this.view.map((t) => t + shift) : this.whole;
    if (shift) [this.raw, this.selection] = [{}, null];
    this.fourStages.closest("label").hidden = !data.stages_indicative;
    this.drawNow();
  }

  get length() {
    return this.view[1] - this.view[0];
  }

  get zoomed() {
    return this.length < this.whole[1] - this.whole[0] - 1e-6;
  }

  get paged() {
    return PAGES_S.some((length) => Math.abs(length - this.length) < 1e-6);
  }

  draw() {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.drawNow());
  }

  drawNow(widthPx = this.surface.clientWidth) {
    const { data, view, zoomed, root } = this;
    const fourStages = this.fourStages.checked || !data.stages_indicative;
    this.rows = rowsOf(data, this.raw, { otherMethods: this.otherMethods.checked, fourStages, zoomed });
    drawRows(root, this.rows, data, view, this.clock.ticks(view, widthPx));
    this.overview.draw();
    const [start, end] = view.map((t) => this.clock.time(t, this.length < 600));
    const span = `${start} to ${end} (${duration(this.length)})`;
    root.querySelector("#view-span").textContent = this.raw.failed ? `${span}; single samples could not be loaded` : span;
    const page = zoomed ? String(Math.round(this.length)) : "all";
    for (const button of root.querySelectorAll(".pages button")) button.setAttribute("aria-pressed", button.dataset.view === page);
    this.stopReading();
    this.place();
  }

  // Paper gets the whole night, whatever is on the screen.
  print() {
    const { view, raw } = this;
    cancelAnimationFrame(this.frame);
    Object.assign(this, { view: this.whole, raw: {} }).drawNow(PAPER_PX);
    addEventListener("afterprint", () => Object.assign(this, { view, raw }).draw(), { once: true });
  }

  place(span = this.selection) {
    const box = this.root.querySelector(".selection");
    const [left, right] = span ? [Math.max(0, this.percent(span.start)), Math.min(100, this.percent(span.end))] : [1, 0];
    box.hidden = left > right;
    Object.assign(box.style, { left: `${left}%`, width: `${right - left}%` });
    this.onPlace();
  }

  percent(t) {
    return (100 * (t - this.view[0])) / this.length;
  }

  timeAt({ clientX }) {
    const box = this.surface.getBoundingClientRect();
    return this.view[0] + this.length * Math.min(Math.max((clientX - box.left) / box.width, 0), 1);
  }

  // How far from a mark, in seconds, a pointer still means it.
  get reach() {
    return (8 * this.length) / this.surface.clientWidth;
  }

  setView(start, wanted) {
    const length = Math.min(Math.max(wanted, SHORTEST_VIEW_S), this.whole[1] - this.whole[0]);
    const first = Math.min(Math.max(start, this.whole[0]), this.whole[1] - length);
    this.view = [first, first + length];
    this.clicked = null;
    clearTimeout(this.timer);
    if (this.zoomed) this.timer = setTimeout(() => this.loadSamples(), SAMPLES_AFTER_MS);
    else this.raw = {};
    this.draw();
  }

  // What a change of scale keeps in view, if anything is chosen.
  get chosen() {
    return this.selection ? (this.selection.start + this.selection.end) / 2 : this.clicked;
  }

  // A page starts with an epoch.
  centre(t, length) {
    const offset = this.data.hypnograms[0]?.offset_s ?? 0;
    const start = t - length / 2;
    const isPage = PAGES_S.includes(Math.round(length));
    this.setView(isPage ? offset + Math.round((start - offset) / EPOCH_S) * EPOCH_S : start, length);
  }

  zoom(factor, around) {
    const length = Math.max(this.length * factor, SHORTEST_VIEW_S);
    if (around === undefined) this.setView((this.chosen ?? this.view[0] + this.length / 2) - length / 2, length);
    else this.setView(around - ((around - this.view[0]) * length) / this.length, length);
  }

  reveal(t) {
    if (t < this.view[0] || t > this.view[1]) this.centre(t, this.length);
  }

  move(how) {
    const step = this.paged ? this.length : this.length / 2;
    if (how === "all") this.setView(-Infinity, Infinity);
    else if (how === "in" || how === "out") this.zoom(how === "in" ? 1 / 3 : 3);
    else if (how === "earlier" || how === "later") this.setView(this.view[0] + (how === "later" ? step : -step), this.length);
    else this.centre(this.chosen ?? this.view[0] + (this.zoomed ? this.length : Number(how)) / 2, Number(how));
  }

  async loadSamples() {
    const view = this.view;
    const query = new URLSearchParams({ start_s: view[0].toFixed(3), length_s: this.length.toFixed(3) });
    const reply = await fetch(`${this.root.dataset.samples}?${query}`).then((response) => response.json()).catch(() => ({}));
    if (String(view) !== String(this.view)) return;
    for (const samples of Object.values(reply.lines ?? {})) samples.t = samples.t.map((t) => t + reply.zero - this.data.zero);
    this.raw = { ...reply.lines, span: view, failed: !reply.lines };
    this.draw();
  }

  // Each value shows in its row's label, so that nothing covers the traces.
  read(event) {
    const t = this.timeAt(event);
    for (const row of this.rows) row.output.textContent = row.read(t, this.reach) || "";
    this.cursor.hidden = false;
    this.cursor.dataset.time = this.clock.time(t, true);
    this.cursor.style.setProperty("--at", `${this.percent(t)}%`);
  }

  stopReading() {
    this.cursor.hidden = true;
    for (const row of this.rows) row.output.textContent = "";
  }

  rowAt({ clientY }) {
    return this.rows.findLast((row) => row.output.parentElement.getBoundingClientRect().top <= clientY);
  }

  listen() {
    const on = (type, handler) => this.surface.addEventListener(type, handler, { passive: false });
    let down = null;
    const dragged = (event) => {
      const times = [down, event].map((each) => this.timeAt(each));
      return Math.abs(event.clientX - down.clientX) < DRAG_PX ? null : { start: Math.min(...times), end: Math.max(...times) };
    };
    on("pointerdown", (event) => {
      if (event.button !== 0 || event.target !== this.surface) return;
      down = event;
      this.surface.setPointerCapture(event.pointerId);
      this.stopReading();
    });
    on("pointermove", (event) => (down ? this.place(dragged(event)) : event.target === this.surface && this.read(event)));
    on("pointerup", (event) => {
      if (!down) return;
      const [span, row] = [dragged(event), this.rowAt(down)];
      down = null;
      if (this.onPick) this.onPick(span, this.timeAt(event), row);
      else if (span) this.setView(span.start, span.end - span.start);
      else (this.clicked = this.timeAt(event)), this.read(event);
    });
    on("pointercancel", () => ((down = null), this.place()));
    on("pointerleave", (event) => event.pointerType === "mouse" && this.stopReading());
    on("blur", () => this.stopReading());
    on("dblclick", () => this.move("all"));
    on("wheel", (event) => this.wheel(event));
    document.addEventListener("keydown", (event) => this.key(event));
    for (const button of this.root.querySelectorAll("[data-view]")) button.addEventListener("click", () => this.move(button.dataset.view));
    this.otherMethods.addEventListener("change", ({ target }) => localStorage.setItem(OTHER_METHODS, target.checked));
    for (const each of [this.otherMethods, this.fourStages]) each.addEventListener("change", () => this.draw());
    addEventListener("resize", () => this.draw());
    addEventListener("beforeprint", () => this.print());
  }

  // A pinch or Ctrl with the wheel zooms, and sideways scrolling moves. Plain scrolling is left to the page.
  wheel(event) {
    if (event.ctrlKey) this.zoom(Math.exp(Math.max(-50, Math.min(event.deltaY, 50)) / 100), this.timeAt(event));
    else if (Math.abs(event.deltaX) <= Math.abs(event.deltaY)) return;
    else this.setView(this.view[0] + (event.deltaX * this.length) / this.surface.clientWidth, this.length);
    event.preventDefault();
  }

  key(event) {
    const scrollsThePage = event.key.startsWith("Page") && !this.root.contains(event.target);
    if (!VIEW_KEYS[event.key] || scrollsThePage || event.ctrlKey || event.metaKey || event.altKey || isTyping(event)) return;
    event.preventDefault();
    this.stopReading();
    this.move(VIEW_KEYS[event.key]);
  }
}

export function isTyping({ target }) {
  return target.matches("input:not([type=checkbox]), textarea, select");
}
