// Events on the timeline. Ours are each [onset, length, state, words], by kind: "left", "right" or "desaturation".

import { bars } from "./traces.js";

export const REJECTED = "s";
const MOVEMENTS = { p: "periodic", o: "not periodic" };

export function eventsOf({ legs, events }) {
  return { ...legs, ...events };
}

export function eventNear(events, t, reach) {
  const away = ([onset, length]) => Math.max(onset - t, t - onset - length, 0);
  return events.filter((event) => away(event) <= reach).sort((a, b) => away(a) - away(b))[0];
}

export function describeEvent([, length, state, words]) {
  return [`${length} s`, words, state === REJECTED ? "rejected" : !words && MOVEMENTS[state]].filter(Boolean).join(", ");
}

// Room above a row's traces for one line of bars: the taller range, and the bars' level and thickness.
export function laneAbove([low, high], heightPx) {
  const unit = (high - low) / (heightPx - 13);
  return { range: [low, high + 13 * unit], level: high + 7 * unit, thickness: 8 * unit };
}

export function withEvents(row, kind, colour, data) {
  const events = eventsOf(data)[kind];
  const { range, level, thickness } = laneAbove(row.range, row.height);
  const spans = (state) => events.filter((event) => event[2] === state).map(([onset, length]) => [onset, onset + length, level]);
  const drawn = Object.entries({ o: "edge", p: colour, [REJECTED]: "line" }).map(([state, each]) => bars(spans(state), each, thickness, 0.8));
  const read = (t, reach) => {
    const event = eventNear(events, t, reach);
    return [row.read(t), event && describeEvent(event)].filter(Boolean).join(" · ");
  };
  const crosses = spans(REJECTED).map(([start, end]) => [(start + end) / 2, level]);
  return { ...row, kind, range, crosses, traces: [...row.traces, ...drawn], read };
}

// Those that a PSG's scorer marked, each [onset, length, lane, name].
export function scoredEvents({ label, note, lanes, events, height }) {
  const spans = (lane) => events.filter((event) => event[2] === lane).map(([onset, length]) => [onset, onset + length, lane]);
  return {
    label,
    note,
    height,
    range: [lanes.length - 0.5, -0.5],
    ticks: [...lanes.entries()],
    traces: lanes.map((_, lane) => bars(spans(lane), "ink", 0.55, 0.6)),
    read: (t, reach) => {
      const event = eventNear(events, t, reach);
      return event && event[3] + (event[1] ? `, ${Math.round(event[1])} s` : "");
    },
  };
}
