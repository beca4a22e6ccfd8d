// The rows of the night's scorings.

import { EPOCH_S, bars, line, runAt, runsOf } from "./traces.js";

const [WAKE, SLEEP] = [0, 7];
// By the stage's number: wake on top, then REM, light and deep.
const LEVELS = { 0: 3, 3: 2, 4: 1.35, 1: 1, 5: 1, 7: 1, 2: 0, 6: 0 };
const FOUR_TICKS = [[3, "Wake"], [2, "REM"], [1, "Light"], [0, "Deep"]];
const TWO_TICKS = [[3, "Wake"], [1, "Sleep"]];

// Whether it tells only sleep from wake, as an actigraph does.
export function lacksStages({ runs }) {
  return runs.some((run) => run[2] === SLEEP) && runs.every((run) => run[2] === SLEEP || run[2] === WAKE);
}

export function hypnogram(scoring, data, fourStages) {
  const { label, trust, in_force: main } = scoring;
  const runs = fourStages ? scoring.runs : scoring.runs.map(([start, end, stage]) => [start, end, stage === WAKE ? WAKE : SLEEP]);
  const two = lacksStages({ runs });
  const path = { t: [], v: [] };
  runs.forEach(([start, end, stage], n) => {
    path.t.push(start, end), path.v.push(LEVELS[stage], LEVELS[stage]);
    if (runs[n + 1]?.[0] !== end) path.t.push(end), path.v.push(null);
  });
  const coloured = [...new Set(runs.map((run) => run[2]))].map((stage) => {
    const spans = runs.filter((run) => run[2] === stage).map(([start, end]) => [start, end, LEVELS[stage]]);
    return bars(spans, data.stages[stage].key, two ? 0.95 : 0.72);
  });
  const changed = main ? differences(scoring, data) : [];
  const role = main ? (data.unsaved ? "Not saved" : "Current scoring") : scoring.reference ? "Reference" : trust.short;
  return {
    label,
    main,
    note: runs.length ? role : "scored nothing",
    title: `${label}. ${trust.sentence}`,
    key: changed.length ? [["differs from automatic", "ink"]] : [],
    height: main ? (two ? 72 : 104) : scoring.reference ? 60 : 34,
    range: [two ? 0.3 : -0.55, main ? 3.85 : 3.55],
    ticks: main || scoring.reference ? (two ? TWO_TICKS : FOUR_TICKS) : [],
    traces: [line(path, "button-edge", main ? 1 : 0.6), ...coloured, bars(changed, "ink", 0.12)],
    read: (t) => data.stages[runAt(runs, t)?.[2] ?? -1].label,
  };
}

function differences({ runs, offset_s: offset }, data) {
  const origin = data.hypnograms.find((each) => each.origin && !each.in_force);
  if (!origin) return [];
  const differs = Array.from({ length: data.length_s / EPOCH_S }, (_, epoch) => {
    const t = offset + (epoch + 0.5) * EPOCH_S;
    const stage = runAt(runs, t)?.[2];
    return stage === undefined || stage === runAt(origin.runs, t)?.[2] ? null : 3.7;
  });
  return runsOf(differs, offset);
}
