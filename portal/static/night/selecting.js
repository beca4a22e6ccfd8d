// Choosing epochs or one event, and dragging lights off and on: by pointer or by key.

import { duration } from "./clock.js";
import { element } from "./drawing.js";
import { describeEvent, eventNear, eventsOf } from "./events.js";
import { EPOCH_S, runAt } from "./traces.js";

export class Selecting {
  // `onLights(action, t)` hears of a dragged marker, and `onSelect()` of each new selection.
  constructor(timeline, onLights, onSelect) {
    Object.assign(this, { timeline, onSelect });
    this.markers = ["off", "on"].map((which) => this.marker(which, onLights));
    timeline.onPlace = () => this.placeMarkers();
  }

  set active(active) {
    this.timeline.onPick = active ? (...picked) => this.pick(...picked) : null;
    this.select(null);
  }

  get current() {
    return this.timeline.data.hypnograms.find((each) => each.in_force);
  }

  // The start of the epoch around `t`, on the grid of the current scoring.
  epochAt(t) {
    const offset = this.current?.offset_s ?? 0;
    const inside = Math.min(Math.max(t, this.timeline.whole[0] + 1), this.timeline.whole[1] - 1);
    return offset + Math.floor((inside - offset) / EPOCH_S) * EPOCH_S;
  }

  select(selection) {
    this.timeline.selection = selection;
    this.timeline.place();
    this.onSelect();
  }

  // `kind` is of the events that Reject then means. Without one, it means the movements of both legs.
  selectEpochs(anchor, head, kind) {
    const { legs, events } = this.timeline.data;
    const [first, last] = [anchor, head].map((t) => this.epochAt(t)).sort((a, b) => a - b);
    const only = kind in events ? kind : Object.keys(legs).length ? undefined : Object.keys(events)[0];
    this.select({ start: first, end: last + EPOCH_S, anchor, head, kind: only });
  }

  selectEvent(kind, [onset, length]) {
    this.select({ start: onset, end: onset + length, kind, single: true, anchor: onset, head: onset });
  }

  pick(span, t, row) {
    const event = !span && row?.kind && eventNear(eventsOf(this.timeline.data)[row.kind], t, this.timeline.reach);
    if (event) this.selectEvent(row.kind, event);
    else this.selectEpochs(span?.start ?? t, span?.end ?? t, row?.kind);
  }

  step(epochs, extend) {
    const { selection, view } = this.timeline;
    const head = this.epochAt(selection ? selection.head + epochs * EPOCH_S : (view[0] + view[1]) / 2) + EPOCH_S / 2;
    this.selectEpochs(extend && selection ? selection.anchor : head, head, selection?.kind);
    this.timeline.reveal(head);
  }

  stepEvent(forward) {
    const { selection, view, data } = this.timeline;
    const byKind = eventsOf(data);
    const order = (onset, kind) => onset + Object.keys(byKind).indexOf(kind) / 10;
    const here = selection ? order(selection.start, selection.single && selection.kind) : view[forward ? 0 : 1] - 0.1;
    const all = Object.entries(byKind).flatMap(([kind, events]) => events.map((event) => [order(event[0], kind), kind, event]));
    all.sort((a, b) => a[0] - b[0]);
    const next = forward ? all.find(([at]) => at > here) : all.findLast(([at]) => at < here);
    if (!next) return;
    this.selectEvent(next[1], next[2]);
    this.timeline.reveal(next[0]);
  }

  // The selection in whole epochs, even when it is one event.
  get epochs() {
    const { start, end } = this.timeline.selection;
    return { start: this.epochAt(start + 0.01), end: this.epochAt(end - 0.01) + EPOCH_S };
  }

  get events() {
    const { selection, data } = this.timeline;
    const lists = selection ? (selection.kind ? [eventsOf(data)[selection.kind]] : Object.values(data.legs)) : [];
    return lists.flat().filter(([onset]) => selection.start <= onset + 0.5 && onset + 0.5 < selection.end);
  }

  get description() {
    const { selection, clock, data } = this.timeline;
    if (!selection) return `Drag to select epochs${Object.keys(eventsOf(data)).length ? ", or click an event" : ""}.`;
    const [{ kind, start, end }, events] = [selection, this.events];
    const [from, to] = [start, end].map((t) => clock.time(t, true));
    if (selection.single) return `${from}: ${kind in data.legs ? `${kind} leg` : kind}, ${describeEvent(events[0])}`;
    const stage = data.stages[runAt(this.current?.runs ?? [], start + 1)?.[2] ?? -1].label;
    const held = events.length ? `, ${events.length} ${kind ?? "leg movement"}${events.length > 1 ? "s" : ""}` : "";
    return `${from} to ${to}, ${end - start > EPOCH_S + 1 ? duration(end - start) : stage}${held}`;
  }

  marker(which, onLights) {
    const marker = element("div", { className: `lights ${which}`, hidden: true }, `Lights ${which}`);
    let grip = null; // how far from the line the marker was taken, in pixels
    const timeOf = (event) => this.epochAt(this.timeline.timeAt({ clientX: event.clientX - grip }) + EPOCH_S / 2);
    marker.addEventListener("pointerdown", (event) => {
      grip = event.clientX - marker.getBoundingClientRect()[which === "off" ? "left" : "right"];
      marker.dataset.from = event.clientX;
      marker.setPointerCapture(event.pointerId);
      this.timeline.stopReading();
    });
    marker.addEventListener("pointermove", (event) => {
      if (grip === null) return;
      marker.style.left = `${this.timeline.percent(timeOf(event))}%`;
      marker.textContent = `Lights ${which} ${this.timeline.clock.time(timeOf(event))}`;
    });
    marker.addEventListener("pointerup", (event) => {
      if (grip !== null && Math.abs(event.clientX - marker.dataset.from) > 2) onLights(`lights_${which}`, timeOf(event));
    });
    marker.addEventListener("lostpointercapture", () => ([grip, marker.textContent] = [null, `Lights ${which}`]));
    this.timeline.surface.append(marker);
    return marker;
  }

  placeMarkers() {
    this.markers.forEach((marker, n) => {
      const percent = this.timeline.percent((this.timeline.data.in_bed_s ?? this.timeline.whole)[n]);
      marker.hidden = !this.timeline.onPick || percent < -0.1 || percent > 100.1;
      marker.style.left = `${percent}%`;
    });
  }
}
