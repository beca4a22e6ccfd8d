// The whole night in a strip, with the part that is on view. Pressing or dragging on it moves the view.

import { shapes } from "./drawing.js";

export class Overview {
  constructor(timeline) {
    this.timeline = timeline;
    this.strip = timeline.root.querySelector(".overview");
    this.strip.addEventListener("pointerdown", (event) => (this.strip.setPointerCapture(event.pointerId), this.go(event)));
    this.strip.addEventListener("pointermove", (event) => this.strip.hasPointerCapture(event.pointerId) && this.go(event));
  }

  draw() {
    const { rows, whole, view, zoomed } = this.timeline;
    this.strip.hidden = !zoomed || !rows.length;
    if (this.strip.hidden) return;
    const [left, right] = view.map((t) => (100 * (t - whole[0])) / (whole[1] - whole[0]));
    this.strip.querySelector(".night").replaceChildren(shapes(rows[0], whole));
    Object.assign(this.strip.querySelector(".window").style, { left: `${left}%`, width: `${right - left}%` });
  }

  go({ clientX }) {
    const [{ whole, length }, box] = [this.timeline, this.strip.getBoundingClientRect()];
    this.timeline.centre(whole[0] + ((whole[1] - whole[0]) * (clientX - box.left)) / box.width, length);
  }
}
