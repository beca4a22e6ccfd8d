// The shapes that the timeline's rows are made of. A null always breaks a line, and a colour is a CSS variable's name.

export const EPOCH_S = 30;

export function line({ t, v }, stroke, width = 1.2) {
  return { t, v, stroke, width };
}

// One value an epoch, as a level that lasts the epoch.
export function steps(values, scale = (value) => value) {
  const points = { t: [], v: [] };
  values.forEach((value, epoch) => {
    const level = value === null ? null : scale(value);
    if (value === values[epoch - 1]) points.t[points.t.length - 1] += EPOCH_S;
    else points.t.push(epoch * EPOCH_S, (epoch + 1) * EPOCH_S), points.v.push(level, level);
  });
  return points;
}

// Filled down to 0, each stretch on its own, so that gaps stay empty.
export function area({ t, v }, colour, fillOpacity = 1) {
  const outline = { t: [], v: [] };
  v.forEach((value, n) => {
    if (value === null) return;
    if ((v[n - 1] ?? null) === null) outline.t.push(t[n]), outline.v.push(0);
    outline.t.push(t[n]), outline.v.push(value);
    if ((v[n + 1] ?? null) === null) outline.t.push(t[n], t[n]), outline.v.push(0, null);
  });
  return { ...line(outline, colour, 0.6), fill: colour, fillOpacity };
}

// From each epoch's lowest reading to its highest. The outline keeps an epoch visible where it is under a pixel wide.
export function spreadOf(extremes, colour, scale = (value) => value) {
  const [t, v] = [[], []];
  for (const [start, end] of runsOf((extremes?.high ?? []).map((value) => (value === null ? null : 1)))) {
    const [high, low] = [extremes.high, extremes.low].map((values) => steps(values.slice(start / EPOCH_S, end / EPOCH_S), scale));
    t.push(...[...high.t, ...low.t.reverse(), 0, 0].map((at) => start + at));
    v.push(...high.v, ...low.v.reverse(), high.v[0], null);
  }
  return { ...line({ t, v }, colour, 0.8), fill: colour, opacity: 0.3 };
}

// Level bars, each [start, end, level]. `thickness` is in the units of the axis; an outline keeps the shortest visible.
export function bars(spans, colour, thickness, outline = 0.4) {
  const t = spans.flatMap(([start, end]) => [start, end, end, start, start, start]);
  const v = spans.flatMap(([, , level]) => [...[1, 1, -1, -1, 1].map((side) => level + (side * thickness) / 2), null]);
  return { ...line({ t, v }, colour, outline), fill: colour };
}

// Each run of equal values that are not null, as [start, end, value].
export function runsOf(values, offset = 0) {
  const runs = [];
  values.forEach((value, epoch) => {
    if (value === null) return;
    const start = offset + epoch * EPOCH_S;
    if (value === values[epoch - 1]) runs.at(-1)[1] = start + EPOCH_S;
    else runs.push([start, start + EPOCH_S, value]);
  });
  return runs;
}

export function runAt(runs, t) {
  return runs.find(([start, end]) => start <= t && t < end);
}

// The range of all the values, at least `least` wide, with a little room.
export function extent(lists, least) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of lists.flat()) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [0, least];
  const room = Math.max((least - (high - low)) / 2, 0.08 * (high - low));
  return [low - room, high + room];
}
