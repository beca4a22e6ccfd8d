from dataclasses import replace

import numpy as np
import pytest

from analysis import InputError, analyze, night
from analysis.actigraphy.excerpts import excerpt
from ingest.simulator.synthesis import simulate_night
from tests.analysis.actigraphy.wear import DAY, HOUR, acceleration, counts, pulse


def test_a_day_gives_its_main_sleep_staged_alone_on_the_recordings_axis():
    day = acceleration(DAY)
    analysis = analyze(day)
    result = analysis.to_json()
    down_s, up_s = result["summary"]["in_bed_s"]
    assert (down_s, up_s) == pytest.approx((11 * HOUR, 19 * HOUR), abs=60)
    assert result["summary"]["in_bed_source"] == ["signals", "signals"]
    assert len(result["warnings"]) == 1
    assert "from 2026-01-05 23:00 to 2026-01-06 07:00" in result["warnings"][0]
    lead = round(down_s / 30)
    assert analysis.hypnogram.keys() == ["unscored"] * lead + analyze(excerpt(day, down_s, up_s)).hypnogram.keys()
    assert len(analysis.hypnogram) == result["n_epochs"]


def test_a_night_or_a_recording_with_its_time_in_bed_is_never_cut():
    for recording in (simulate_night("insomnia", 1, hours=3), replace(counts(DAY), in_bed_s=(HOUR, None))):
        assert analyze(recording).to_json() == night.analyze(recording).to_json()


def test_a_recording_with_no_rest_says_that_it_is_no_night():
    assert "No period in bed was found" in analyze(counts([("up", 10)])).to_json()["warnings"][0]
    with pytest.raises(InputError, match="no period in bed was found"):
        analyze(counts([("up", 80)]))


def test_counts_give_sleep_or_wake_and_no_stages():
    analysis = analyze(counts([("up", 0.5), ("asleep", 3), ("up", 0.5), ("off", 1), ("up", 0.5), ("asleep", 3)]))
    result = analysis.to_json()
    assert set(result["hypnograms"]["counts"]) == {"sleep", "wake", "unscored"}
    assert result["summary"]["stage_min"]["deep"] is None
    assert result["summary"]["unscored_min"] == 60
    assert result["warnings"] == ["The actigraph was off the wrist for 60 min, which are left out."]
    assert np.isfinite(analysis.traces()["series"]["activity_counts"]).all()


@pytest.mark.parametrize(("strap_h", "default"), [(8, "heart"), (2, "counts")])
def test_a_heart_signal_stages_the_night_if_it_covers_half_as_much_as_the_counts(strap_h, default):
    recording = counts([("asleep", 8)])
    both = replace(recording, streams={**recording.streams, **pulse([("asleep", strap_h)]).streams})
    assert analyze(both).default_method == default
