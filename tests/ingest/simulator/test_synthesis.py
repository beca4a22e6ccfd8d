from functools import cache

import numpy as np
import pytest

from analysis import InputError, analyze
from analysis.modules import MODULES
from ingest.lora.rows import FRAME_MODULES
from ingest.simulator.synthesis import simulate_night


@cache
def result(scenario):
    return analyze(simulate_night(scenario, 3)).to_json()


def test_a_seed_gives_one_night_and_another_seed_another():
    first, again, other = (simulate_night("healthy", seed, hours=1).streams["wrist"] for seed in (1, 1, 2))
    np.testing.assert_equal(first.channels, again.channels)
    assert not np.array_equal(first.channels["x_mg"][:60], other.channels["x_mg"][:60])


@pytest.mark.parametrize("hours", [0.001, 0.1, 2])
def test_every_module_of_the_kit_is_there_rounded_as_its_sensor_would(hours):
    recording = simulate_night("leg_movements", 1, hours=hours)
    assert set(recording.streams) == set(FRAME_MODULES)
    assert all(tuple(stream.channels) == tuple(MODULES[name].channels) for name, stream in recording.streams.items())
    wrist = recording.streams["wrist"].channels
    np.testing.assert_equal([wrist["x_mg"].round(), wrist["temp_c"].round(2)], [wrist["x_mg"], wrist["temp_c"]])
    assert len(recording.reference) == recording.n_epochs


def test_a_healthy_night_has_cycles_dropouts_and_no_finding():
    healthy = result("healthy")
    summary, stages = healthy["reference"]["summary"], healthy["reference"]["stages"]
    assert summary["efficiency_pct"] > 80
    assert stages[:480].count("n3") > stages[480:].count("n3")
    assert stages[:480].count("rem") < stages[480:].count("rem")
    assert any(module["gaps_s"] for module in healthy["coverage"].values())
    assert (healthy["plm"]["both"]["flagged"], healthy["warnings"]) == (False, [])


def test_insomnia_shows_as_lost_sleep():
    assert result("insomnia")["summary"]["efficiency_pct"] < 80 < result("healthy")["summary"]["efficiency_pct"]


def test_many_leg_movements_are_flagged():
    assert result("leg_movements")["plm"]["both"]["flagged"]


def test_the_snorer_snores_on_the_back():
    snoring = result("snoring")["snoring"]
    assert snoring["by_position_min"]["supine"] > 0.95 * snoring["minutes"] > 60


def test_the_probe_that_comes_off_is_noticed():
    assert "finger probe was off" in result("probe_off")["warnings"][0]


@pytest.mark.parametrize(("scenario", "hours", "named"), [("narcolepsy", 8, "healthy"), ("healthy", 0, "24 hours")])
def test_a_night_that_cannot_be_simulated_is_refused(scenario, hours, named):
    with pytest.raises(InputError, match=named):
        simulate_night(scenario, 1, hours=hours)
