from dataclasses import replace

import numpy as np
import pytest

from analysis import Stream, analyze, read_night
from analysis.signals.epoch_tables import epoch_table
from analysis.signals.summary_profile import SUMMARY_CHANNELS, as_summary
from ingest.simulator.synthesis import SCENARIOS, simulate_night
from tests.analysis.constructed import HOUR, moving, night, train, without


def counts(result):
    return [result["plm"][side]["count"] for side in ("left", "right", "both")], result["plm"]["by_rule"]["wasm"][
        "count"
    ]


def agreement(first, second):
    assert first["default_method"] == second["default_method"]
    return np.mean(np.equal(*(each["hypnograms"][each["default_method"]] for each in (first, second))))


@pytest.fixture(scope="module")
def raw():
    return simulate_night("leg_movements", 2, hours=3)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_summary_night_gives_the_figures_of_the_raw_one(scenario):
    recording = simulate_night(scenario, 1)
    recording = replace(recording, streams={name: recording.streams[name] for name in SUMMARY_CHANNELS})
    raw, summary = analyze(recording).to_json(), analyze(as_summary(recording)).to_json()
    assert counts(summary) == counts(raw)
    assert agreement(raw, summary) >= 0.95
    assert summary["snoring"]["minutes"] == pytest.approx(raw["snoring"]["minutes"], abs=2)
    assert summary["position_min"] == pytest.approx(raw["position_min"], abs=2)
    assert summary["temperature"]["sd3t_mean_c"] == pytest.approx(raw["temperature"]["sd3t_mean_c"], abs=0.02)


@pytest.mark.parametrize("folder", ["openstrap/night1", "walch2019/46343"])
def test_a_real_night_is_staged_alike_from_its_summary(reference_data, folder):
    recording = read_night(reference_data / "nights" / folder)
    assert agreement(analyze(recording).to_json(), analyze(as_summary(recording)).to_json()) >= 0.95


def test_a_dropout_of_one_second_ends_a_series_in_the_summary_too():
    recording = night(foot_left=without(moving(900, train(7)), 175, 176))
    assert analyze(as_summary(recording)).to_json()["plm"]["left"]["count"] == 4


def test_a_kit_needs_nothing_from_after_the_epoch(raw):
    so_far = as_summary(replace(raw, streams={name: s.between(0, HOUR) for name, s in raw.streams.items()}))
    for module, whole in as_summary(raw).summaries.items():
        np.testing.assert_equal(so_far.summaries[module].channels, whole.between(0, HOUR).channels)


def test_an_epoch_fits_32_bytes_unless_a_foot_drops_out():
    scales = [scale for each in SUMMARY_CHANNELS.values() for name, scale in each.items() if name != "missing_bits"]
    assert sum(scale.bits for scale in scales) <= 32 * 8


def test_a_night_that_changes_profile_is_whole_and_says_what_is_coarser(raw):
    mixed = replace(
        raw,
        streams={name: stream.between(0, HOUR + 10) for name, stream in raw.streams.items()},
        summaries={name: stream.between(HOUR, np.inf) for name, stream in as_summary(raw).summaries.items()},
    )
    result, expected = analyze(mixed).to_json(), analyze(raw).to_json()
    assert counts(result) == counts(expected)
    assert (result["profile"]["name"], len(result["profile"]["coarser"])) == ("mixed", len(SUMMARY_CHANNELS))
    assert expected["profile"] == {"name": "raw", "coarser": []}


def test_raw_samples_win_over_a_summary(raw):
    other = as_summary(simulate_night("healthy", 9, hours=3)).summaries
    alone, with_summary = (epoch_table(r, "wrist")["x_mg"] for r in (raw, replace(raw, summaries=other)))
    np.testing.assert_equal(with_summary[np.isfinite(alone)], alone[np.isfinite(alone)])


def test_movements_keep_their_second_when_the_kits_epochs_are_not_ours():
    summary = as_summary(night(foot_left=moving(900, train(4))))
    foot = summary.summaries["foot_left"]
    shifted = replace(summary, summaries={"foot_left": Stream(foot.t_s + 17, foot.channels)})
    assert [move["onset_s"] for move in analyze(shifted).traces()["leg_movements"]] == [117, 147, 177, 207]
