// The timeline's rows. Each has a label, a height in pixels, a Plotly axis and traces, and `read(t)` for the readout.
// `raw` holds single samples once the view is zoomed in; they are drawn over the values of each epoch.

import { EPOCH_S, area, bars, extent, line, marks, runAt, runsOf, spreadOf, steps } from "./traces.js";

const [INK, SLATE, FAINT, ALERT] = ["#1c2733", "#5b6b7d", "#d5dce5", "#b3401d"];
// By the stage's number: wake on top, then REM, light and deep.
const LEVELS = { 0: 3, 3: 2, 4: 1.35, 1: 1, 5: 1, 7: 1, 2: 0, 6: 0 };
const MOVEMENTS = { p: "periodic", o: "not periodic", s: "struck out" };

// The server declares each signal's row, and says which of these draws it.
const KINDS = { curve, curves, light, movement: (row, ...rest) => (row.side ? leg : movement)(row, ...rest), states, waveform };

export function rowsOf(data, raw, otherMethods) {
  const shown = data.hypnograms.filter((each) => otherMethods || each.in_force || !each.automatic);
  const [first, ...others] = shown.map((each) => hypnogram(each, data));
  const signals = data.rows.map((row) => KINDS[row.kind](row, data, raw));
  return [first, confidence(data), ...others, ...signals].filter(Boolean);
}

function hypnogram({ label, trust, runs, automatic, in_force: main, offset_s: offset }, data) {
  const path = { t: [], v: [] };
  runs.forEach(([start, end, stage], n) => {
    path.t.push(start, end), path.v.push(LEVELS[stage], LEVELS[stage]);
    if (runs[n + 1]?.[0] !== end) path.t.push(end), path.v.push(null);
  });
  const coloured = [...new Set(runs.map((run) => run[2]))].map((stage) => {
    const spans = runs.filter((run) => run[2] === stage).map(([start, end]) => [start, end, LEVELS[stage]]);
    return bars(spans, data.stages[stage].colour, main ? 15 : 7);
  });
  const changed = main ? differences(runs, offset, data) : [];
  return {
    label: automatic ? `By ${label[0].toLowerCase()}${label.slice(1)}` : label,
    main,
    note: (main ? (data.unsaved ? "Not saved · " : "In force · ") : "") + (runs.length ? trust.short : "scored nothing"),
    title: `${label}. ${trust.sentence}`,
    key: changed.length ? [["differs from automatic", INK]] : [],
    height: main ? 104 : 32,
    axis: { range: [-0.55, main ? 3.8 : 3.55], tickvals: main ? [3, 2, 1, 0] : [], ticktext: ["Wake", "REM", "Light", "Deep"] },
    traces: [line(path, "#aab4c0", main ? 1 : 0.6), ...coloured, bars(changed, INK, 3)],
    read: (t) => data.stages[runAt(runs, t)?.[2] ?? -1].label,
  };
}

function differences(runs, offset, data) {
  const origin = data.hypnograms.find((each) => each.origin && !each.in_force);
  if (!origin) return [];
  const differs = Array.from({ length: data.length_s / EPOCH_S }, (_, epoch) => {
    const t = offset + (epoch + 0.5) * EPOCH_S;
    const stage = runAt(runs, t)?.[2];
    return stage === undefined || stage === runAt(origin.runs, t)?.[2] ? null : 3.65;
  });
  return runsOf(differs, offset);
}

function confidence({ confidence: values }) {
  if (!values?.some((value) => value !== null)) return null;
  return {
    label: "Confidence",
    note: "the method's own",
    height: 28,
    axis: { range: [0, 100], tickvals: [50], ticktext: ["50%"] },
    traces: [area(steps(values), 0, "#dfe8f2", "#8ba3bd")],
    read: reader(values, null, "%"),
  };
}

// A square-root scale shows a twitch beside a turn in bed.
function movement({ label, module, height, lines: [drawn] }, data, raw, headroom = 1.05) {
  const [peaks, samples] = [data.series[drawn.series], raw[drawn.samples]];
  const top = Math.sqrt(Math.max(100, ...(samples?.v ?? peaks), ...inView(peaks, raw)));
  const tick = [3000, 1000, 300, 100, 30].find((mg) => Math.sqrt(mg) < 0.8 * top);
  const traces = [area(steps(peaks, Math.sqrt), 0, samples ? "#e9edf2" : SLATE)];
  if (samples) traces.push(line({ t: samples.t, v: samples.v.map((mg) => (mg === null ? null : Math.sqrt(mg))) }, INK, 1));
  return {
    label,
    note: samples ? "mg, each sample" : "mg, peak of 30 s",
    height,
    top,
    axis: { range: [0, top * headroom], tickvals: [Math.sqrt(tick)], ticktext: [tick] },
    traces,
    shaded: (data.not_worn_s[module] ?? []).map((span) => [...span, "#fcefcd", module === "wrist" ? "not worn" : "motionless"]),
    read: reader(peaks, samples, " mg"),
  };
}

function leg(declared, data, raw) {
  const [side, moves] = [declared.side, data.legs[declared.side]];
  const row = movement(declared, data, raw, 1.5);
  const level = 1.27 * row.top;
  const kinds = [["o", "line-ns", "#9aa6b4"], ["p", "line-ns", ALERT], ["s", "x-thin", INK]];
  const drawn = kinds.flatMap(([kind, symbol, colour]) => {
    const ofKind = moves.filter((move) => move[2] === kind);
    const spans = ofKind.map(([onset, length]) => [onset, onset + length, level]);
    return [bars(spans, kind === "s" ? FAINT : colour, 8), marks(ofKind.map(([onset]) => onset), level, symbol, colour, 6)];
  });
  const read = (t, reach) => {
    const move = movementNear(moves, t, reach);
    return [row.read(t), move && `${move[1]} s, ${MOVEMENTS[move[2]]}`].filter(Boolean).join(" · ");
  };
  const key = [["periodic", ALERT], ["other", "#9aa6b4"]];
  return { ...row, side, note: "", key, height: 42, traces: [...row.traces, ...drawn], read };
}

export function movementNear(moves, t, reach) {
  const away = ([onset, length]) => Math.max(onset - t, t - onset - length, 0);
  return moves.filter((move) => away(move) <= reach).sort((a, b) => away(a) - away(b))[0];
}

export function describeMovement(side, [, length, kind]) {
  return `${side} leg, ${length} s, ${MOVEMENTS[kind]}`;
}

function curve({ label, lines: [drawn], height, unit, digits, least, notes, bar, shading }, data, raw) {
  const [values, samples, extremes] = [data.series[drawn.series], raw[drawn.samples], data.extremes[drawn.series]];
  const row = {
    label,
    note: notes[samples ? 2 : extremes ? 1 : 0],
    key: [bar && [bar.label, bar.colour], shading && [shading.label, shading.key_colour]].filter(Boolean),
    height,
    axis: { range: extent([values, samples?.v ?? [], ...Object.values(extremes ?? {})], least) },
    traces: samples
      ? [line(steps(values), FAINT), line(samples, drawn.colour)]
      : [spreadOf(extremes, drawn.colour), line(steps(values), drawn.colour)],
    shaded: shading && data.spans[shading.spans].map((span) => [...span, shading.colour]),
    read: (t) => reader(values, samples, ` ${unit}`, digits)(t) + (samples ? "" : fromTo(extremes, t, digits)),
  };
  return bar ? withBar(row, bar, data.series[bar.series] ?? []) : row;
}

function fromTo(extremes, t, digits) {
  const [low, high] = [extremes?.low, extremes?.high].map((values) => values?.[Math.floor(t / EPOCH_S)]?.toFixed(digits));
  return low === high ? "" : ` (${low} to ${high})`;
}

function withBar(row, { label, colour }, values) {
  const [low, high] = row.axis.range;
  const runs = runsOf(values.map((value) => (value ? high + 0.15 * (high - low) : null)));
  return {
    ...row,
    axis: { range: [low, high + 0.3 * (high - low)] },
    traces: [...row.traces, bars(runs, colour, 7)],
    read: (t) => [row.read(t), runAt(runs, t) && label].filter(Boolean).join(" · "),
  };
}

function curves({ label, lines, height, digits, least }, { series, extremes }, raw) {
  const drawn = lines.filter((each) => series[each.series]);
  const all = drawn.flatMap((each) => [series[each.series], raw[each.samples]?.v ?? [], ...Object.values(extremes[each.series] ?? {})]);
  return {
    label,
    key: drawn.map((each) => [each.label, each.colour]),
    height,
    axis: { range: extent(all, least) },
    traces: drawn.flatMap(({ series: name, samples, colour }) => [
      { ...line(steps(series[name]), colour), opacity: raw[samples] ? 0.25 : 1 },
      raw[samples] ? line(raw[samples], colour) : spreadOf(extremes[name], colour),
    ]),
    read: (t) => drawn.map((each) => reader(series[each.series], raw[each.samples], "", digits)(t) || "–").join(" / "),
  };
}

function waveform({ label, module }, _data, raw) {
  return {
    label,
    note: raw[module] ? "" : "shows at 5 min or less",
    height: raw[module] ? 72 : 28,
    axis: { tickvals: [] },
    traces: [line(raw[module] ?? { t: [], v: [] }, INK, 1)],
    read: () => "",
  };
}

function states({ label, lines: [drawn], height, states: names }, { series }) {
  const runs = runsOf(series[drawn.series]);
  return {
    label,
    height,
    axis: { range: [names.length - 0.5, -0.5], tickvals: [...names.keys()], ticktext: names.map((name) => name.split(" ")[0]) },
    traces: [bars(runs, drawn.colour, 7)],
    read: (t) => names[runAt(runs, t)?.[2]],
  };
}

// On a logarithmic scale, so that a night light shows beside daylight.
function light({ label, lines: [drawn], height, unit, digits }, data) {
  const [values, extremes] = [data.series[drawn.series], data.extremes[drawn.series]];
  const scale = (value) => Math.log10(1 + Math.max(value, 0));
  return {
    label,
    height,
    axis: { range: [0, scale(Math.max(100, ...values, ...(extremes?.high ?? [])))], tickvals: [scale(10)], ticktext: [10] },
    traces: [spreadOf(extremes, drawn.colour, scale), area(steps(values, scale), 0, "#f7e3a6", drawn.colour)],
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
