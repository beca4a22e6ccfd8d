// The timeline's rows. Each has a label, a height in pixels, the range of its axis, traces, and `read(t)` for the
// readout. `raw` holds single samples once the view is zoomed in; they are drawn over the values of each epoch.

import { laneAbove, scoredEvents, withEvents } from "./events.js";
import { hypnogram } from "./hypnograms.js";
import { EPOCH_S, area, bars, extent, line, runAt, runsOf, spreadOf, steps } from "./traces.js";

const TALLER = 1.7; // when zoomed in, for a row that has single samples to show

// The server declares each signal's row, and says which of these draws it.
const KINDS = { curve, curves, light, movement, probability, scored: scoredEvents, states, waveform };

export function rowsOf(data, raw, { otherMethods, fourStages, zoomed }) {
  const shown = data.hypnograms.filter((each) => otherMethods || each.in_force || each.reference);
  const scorings = shown.map((each) => hypnogram(each, data, fourStages || !each.in_force));
  // The reference stands right under the scoring that it judges.
  const leading = shown.filter((each) => each.in_force || each.reference).length;
  scorings.splice(leading, 0, fourStages && confidence(data));
  return [...scorings.filter(Boolean), ...data.rows.map((row) => signal(row, data, raw, zoomed))];
}

function signal(declared, data, raw, zoomed) {
  const { kind, lines, height, bar, shading, side, events } = declared;
  const taller = zoomed && lines?.some((each) => each.samples);
  const sized = { ...declared, height: taller ? Math.round(TALLER * height) : height };
  const row = { label: declared.label, height: sized.height, key: [], shaded: [], ...KINDS[kind](sized, data, raw) };
  if (shading) {
    row.key.push([shading.label, `${shading.colour}-key`]);
    row.shaded.push(...(data.spans[shading.spans] ?? []).map((span) => [...span, `${shading.colour}-soft`]));
  }
  if (side) return { ...withEvents(row, side, "alert", data), note: "", key: [["periodic", "alert"], ["other", "edge"]] };
  if (events && data.events[events.kind]) return { ...withEvents(row, events.kind, events.colour, data), key: [[events.kind, events.colour]] };
  return bar ? withBar(row, bar, data.series[bar.series] ?? []) : row;
}

function withBar(row, { label, colour }, values) {
  const { range, level, thickness } = laneAbove(row.range, row.height);
  const runs = runsOf(values.map((value) => (value ? level : null)));
  return {
    ...row,
    range,
    key: [[label, colour]],
    traces: [...row.traces, bars(runs, colour, thickness)],
    read: (t) => [row.read(t), runAt(runs, t) && label].filter(Boolean).join(" · "),
  };
}

function percentages(values, colour) {
  return { range: [0, 100], ticks: [[50, "50%"]], traces: [area(steps(values), colour, 0.2)], read: reader(values, null, "%") };
}

function confidence({ confidence: values }) {
  return values?.some((value) => value !== null) && { label: "Confidence", note: "the method's own", height: 30, ...percentages(values, "edge") };
}

function probability({ lines: [drawn], notes }, { series }) {
  return { note: notes[0], ...percentages(series[drawn.series].map((value) => value && 100 * value), drawn.colour) };
}

// A square-root scale shows a twitch beside a turn in bed.
function movement({ module, unit, notes, lines: [drawn] }, data, raw) {
  const [peaks, samples] = [data.series[drawn.series], raw[drawn.samples]];
  const top = Math.sqrt(Math.max(100, ...(samples?.v ?? []), ...inView(peaks, raw)));
  const tick = [3000, 1000, 300, 100, 30].find((value) => Math.sqrt(value) < 0.8 * top);
  const traces = [area(steps(peaks, Math.sqrt), samples ? "line" : drawn.colour)];
  if (samples) traces.push(line({ t: samples.t, v: samples.v.map((value) => value && Math.sqrt(value)) }, "ink", 1));
  return {
    note: notes[samples ? 2 : 0],
    range: [0, 1.05 * top],
    ticks: [[Math.sqrt(tick), tick]],
    traces,
    shaded: (data.not_worn_s[module] ?? []).map((span) => [...span, "warning-soft", module === "wrist" ? "not worn" : "motionless"]),
    read: reader(peaks, samples, ` ${unit}`),
  };
}

function curve({ lines: [drawn], unit, digits, least, notes, guide }, data, raw) {
  const [values, samples, extremes] = [data.series[drawn.series], raw[drawn.samples], data.extremes[drawn.series]];
  const range = extent([values, samples?.v ?? [], ...Object.values(extremes ?? {}), [guide]], least);
  return {
    note: notes[samples ? 2 : extremes ? 1 : 0],
    range,
    guide,
    traces: samples
      ? [line(steps(values), "line"), line(samples, drawn.colour, 1.4)]
      : [spreadOf(extremes, drawn.colour), line(steps(values), drawn.colour)],
    read: (t) => reader(values, samples, unit === "%" ? unit : ` ${unit}`, digits)(t) + (samples ? "" : fromTo(extremes, t, digits)),
  };
}

function fromTo(extremes, t, digits) {
  const [low, high] = [extremes?.low, extremes?.high].map((values) => values?.[Math.floor(t / EPOCH_S)]?.toFixed(digits));
  return low === high ? "" : ` (${low} to ${high})`;
}

function curves({ lines, digits, least }, { series, extremes }, raw) {
  const drawn = lines.filter((each) => series[each.series]);
  const all = drawn.flatMap((each) => [series[each.series], raw[each.samples]?.v ?? [], ...Object.values(extremes[each.series] ?? {})]);
  return {
    key: drawn.map((each) => [each.label, each.colour]),
    range: extent(all, least),
    traces: drawn.flatMap(({ series: name, samples, colour }) => [
      { ...line(steps(series[name]), colour), opacity: raw[samples] ? 0.25 : 1 },
      raw[samples] ? line(raw[samples], colour) : spreadOf(extremes[name], colour),
    ]),
    read: (t) => drawn.map((each) => reader(series[each.series], raw[each.samples], "", digits)(t) || "–").join(" / "),
  };
}

function waveform({ module }, _data, raw) {
  const samples = raw[module] ?? { t: [], v: [] };
  return {
    note: raw[module] ? "" : "shows at 5 min or less",
    height: raw[module] ? 96 : 30,
    range: extent([samples.v], 1e-9),
    ticks: [],
    traces: [line(samples, "ink", 1)],
    read: () => "",
  };
}

function states({ lines: [drawn], states: names }, { series }) {
  const runs = runsOf(series[drawn.series]);
  return {
    range: [names.length - 0.5, -0.5],
    ticks: [...names.entries()],
    traces: [bars(runs, drawn.colour, 0.6)],
    read: (t) => names[runAt(runs, t)?.[2]],
  };
}

// On a logarithmic scale, so that a night light shows beside daylight.
function light({ lines: [drawn], unit, digits }, data) {
  const [values, extremes] = [data.series[drawn.series], data.extremes[drawn.series]];
  const scale = (value) => Math.log10(1 + Math.max(value, 0));
  return {
    range: [0, scale(Math.max(100, ...values, ...(extremes?.high ?? [])))],
    ticks: [[scale(10), 10]],
    traces: [spreadOf(extremes, drawn.colour, scale), area(steps(values, scale), drawn.colour, 0.3)],
    read: reader(values, null, ` ${unit}`, digits),
  };
}

// The epochs' values in the span that the samples were fetched for.
function inView(values, { span }) {
  return span ? values.slice(Math.max(0, Math.floor(span[0] / EPOCH_S)), Math.ceil(span[1] / EPOCH_S)) : values;
}

function reader(values, samples, unit, digits = 0) {
  return (t) => {
    const before = samples ? samples.t.findLastIndex((at) => at <= t) : -1;
    const between = before >= 0 && samples.v[before] !== null && (samples.v[before + 1] ?? null) !== null;
    const nearest = between && t - samples.t[before] > samples.t[before + 1] - t ? before + 1 : before;
    const value = between ? samples.v[nearest] : (values[Math.floor(t / EPOCH_S)] ?? null);
    return value === null ? "" : `${value.toFixed(digits)}${unit}`;
  };
}
