// Rescoring. The browser keeps a list of changes at their clock times; the server says what they do to the night.

import { REJECTED } from "./events.js";
import { lacksStages } from "./hypnograms.js";
import { Selecting } from "./selecting.js";
import { isTyping } from "./timeline.js";

const UNREACHABLE = "The server did not answer, or you were logged out. Your changes are kept in this tab: try again, or reload it.";

export class Editor {
  changes = [];
  undone = [];
  editing = false;
  work = Promise.resolve(); // requests go one at a time, in order

  constructor(timeline, panel) {
    Object.assign(this, { timeline, panel, seen: timeline.data.seen, key: `review ${panel.dataset.owner}` });
    const lights = (action, t) => this.add({ action, start: timeline.data.zero + t });
    this.selecting = new Selecting(timeline, lights, () => this.refresh());
    this.actions = [...panel.querySelectorAll("[data-action]")];
    this.listen();
    const kept = JSON.parse(sessionStorage.getItem(this.key));
    if (kept) this.resume(kept);
  }

  resume({ changes, seen }) {
    this.seen = seen;
    this.setEditing(true);
    this.queue(() => this.preview(changes, "Your unsaved changes to this night are back."));
  }

  setEditing(editing) {
    const { root, surface } = this.timeline;
    this.editing = editing;
    for (const part of root.querySelectorAll("[data-editing]")) part.hidden = !editing;
    byId("edit").hidden = editing;
    this.timeline.resetSwitches(editing);
    this.selecting.active = editing;
    this.timeline.drawNow();
    (editing ? surface : byId("edit")).focus({ preventScroll: true });
    if (editing) root.scrollIntoView();
  }

  refresh() {
    byId("selected").textContent = this.selecting.description;
    const states = this.selecting.events.map((event) => event[2]);
    const usable = { strike: states.some((state) => state !== REJECTED), unstrike: states.includes(REJECTED) };
    const sleepOrWake = lacksStages(this.selecting.current ?? { runs: [] });
    const offered = { sleep: sleepOrWake, light: !sleepOrWake, deep: !sleepOrWake, rem: !sleepOrWake };
    for (const button of this.actions) button.hidden = offered[button.dataset.action] === false;
    for (const button of this.actions) button.disabled = !(usable[button.dataset.action] ?? this.timeline.selection);
    byId("undo").disabled = byId("save").disabled = !this.changes.length;
    byId("redo").disabled = !this.undone.length;
  }

  say(text) {
    Object.assign(byId("editor-notice"), { textContent: text, hidden: !text });
  }

  queue(task) {
    this.work = this.work.then(task).catch(() => this.say(UNREACHABLE)).then(() => this.refresh());
  }

  async post(url, changes) {
    const headers = { "Content-Type": "application/json", "X-CSRFToken": this.panel.dataset.csrf };
    const response = await fetch(url, { method: "POST", headers, body: JSON.stringify({ changes, seen: this.seen }) });
    return { status: response.status, ...(await response.json()) };
  }

  // Shows the night with these changes, and takes them on if the server does.
  async preview(changes, note = "") {
    const reply = await this.post(this.panel.dataset.preview, changes);
    this.say(reply.error ?? note);
    if (reply.error) return false;
    if (changes.length && reply.timeline.seen !== this.seen) {
      this.say(`The night has changed since you began: the current scoring is now “${reply.in_force}”. Your changes are shown on top of it and are not saved yet. Check them, then save.`);
    }
    this.seen = reply.timeline.seen;
    this.keep(changes);
    const top = this.timeline.root.getBoundingClientRect().top;
    const unfolded = [...document.querySelectorAll("[data-part] details[id][open]")].map((each) => each.id);
    for (const [name, html] of Object.entries(reply.parts)) document.querySelector(`[data-part=${name}]`).innerHTML = html;
    for (const id of unfolded) byId(id)?.setAttribute("open", "");
    scrollBy(0, this.timeline.root.getBoundingClientRect().top - top); // the summary above may have changed height
    this.timeline.show({ ...reply.timeline, unsaved: changes.length > 0 });
    return true;
  }

  keep(changes) {
    this.changes = changes;
    if (changes.length) sessionStorage.setItem(this.key, JSON.stringify({ changes, seen: this.seen }));
    else sessionStorage.removeItem(this.key);
  }

  add(change) {
    this.queue(async () => (await this.preview([...this.changes, change])) && (this.undone = []));
  }

  act(action) {
    const { selection, data } = this.timeline;
    const { start, end } = action.endsWith("strike") ? selection : this.selecting.epochs;
    this.add({ action, start: data.zero + (action === "lights_on" ? end : start), end: data.zero + end, side: selection.kind });
  }

  undo() {
    this.queue(async () => {
      const last = this.changes.at(-1);
      if (last && (await this.preview(this.changes.slice(0, -1)))) this.undone.push(last);
    });
  }

  redo() {
    this.queue(async () => this.undone.length && (await this.preview([...this.changes, this.undone.at(-1)])) && this.undone.pop());
  }

  discard() {
    if (this.changes.length && !confirm("Discard your changes to this night?")) return;
    this.queue(async () => {
      this.keep([]);
      await this.preview([]);
      this.undone = [];
      this.setEditing(false);
    });
  }

  save() {
    this.queue(async () => {
      if (!this.changes.length) return;
      const reply = await this.post(this.panel.dataset.save, this.changes);
      if (reply.status === 409) return this.preview(this.changes, reply.error);
      if (reply.error) return this.say(reply.error);
      this.keep([]);
      history.scrollRestoration = "manual";
      location.reload();
    });
  }

  listen() {
    byId("edit").addEventListener("click", () => this.editing || this.setEditing(true));
    for (const name of ["undo", "redo", "discard", "save"]) byId(name).addEventListener("click", () => this[name]());
    for (const button of this.actions) button.addEventListener("click", () => this.act(button.dataset.action));
    byId("restart").addEventListener("change", ({ target }) => {
      this.add({ action: "restart", source: target.value });
      target.value = "";
    });
    // Captured, so that while editing these keys do not also reach the page's other shortcuts.
    document.addEventListener("keydown", (event) => {
      const command = this.editing && !isTyping(event) && this.commandFor(event);
      if (!command) return;
      event.preventDefault();
      event.stopPropagation();
      this.timeline.stopReading();
      command();
    }, true);
    addEventListener("beforeunload", (event) => this.changes.length && event.preventDefault());
  }

  commandFor(event) {
    const key = event.key.toLowerCase();
    const altGraph = event.getModifierState("AltGraph"); // many keyboards need it for [ and ]
    if ((event.ctrlKey || event.metaKey) && !altGraph) {
      return { z: () => (event.shiftKey ? this.redo() : this.undo()), y: () => this.redo(), s: () => this.save() }[key];
    }
    const button = this.actions.find((each) => !each.hidden && each.getAttribute("aria-keyshortcuts") === key);
    if (button) return () => button.click();
    if (document.querySelector(`[data-key="${CSS.escape(event.key)}"]`)) return () => {}; // a slip must not leave the night
    return !event.altKey && {
      arrowleft: () => this.selecting.step(-1, event.shiftKey),
      arrowright: () => this.selecting.step(1, event.shiftKey),
      ",": () => this.selecting.stepEvent(false),
      ".": () => this.selecting.stepEvent(true),
      escape: () => this.selecting.select(null),
    }[key];
  }
}

function byId(id) {
  return document.getElementById(id);
}
