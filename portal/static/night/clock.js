// Seconds of the night on the patient's clock. The axis is elapsed time, so a change of clocks only renames the ticks.

const STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600];

export class Clock {
  constructor({ zero, zones }) {
    this.zero = zero;
    this.zones = zones;
  }

  zoneAt(t) {
    return this.zones.findLast((zone) => zone.from_s === null || zone.from_s <= t + 1e-3);
  }

  time(t, seconds = false) {
    const zone = this.zoneAt(t);
    const shown = new Date(Math.round((this.zero + t + zone.offset_s) * 1000)).toISOString().slice(11, seconds ? 19 : 16);
    return this.zones.length > 1 ? `${shown} ${zone.name}` : shown;
  }

  ticks([start, end], widthPx) {
    const most = widthPx / (this.zones.length > 1 ? 105 : 72);
    const step = STEPS_S.find((each) => (end - start) / each <= most) ?? STEPS_S.at(-1);
    const times = this.zones.flatMap((zone) => {
      const first = Math.ceil((this.zero + start + zone.offset_s) / step) * step - this.zero - zone.offset_s;
      const all = Array.from({ length: Math.floor((end - first) / step) + 1 }, (_, n) => first + n * step);
      return all.filter((t) => this.zoneAt(t) === zone);
    });
    return times.map((t) => [t, this.time(t, step < 60)]);
  }
}

export function duration(seconds) {
  const whole = Math.round(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 600 && whole % 60) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  const minutes = Math.round(whole / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")} min`;
}
