"""Release 0.1 trained these small models on simulated nights, and staged another simulated night with them."""

import json
import lzma
from pathlib import Path

import numpy as np
import pytest

from analysis import Recording, Stream, analyze
from analysis.modules import AXES
from analysis.staging.methods import Tuning

STORED = json.loads(lzma.decompress(Path(__file__).with_name("models_of_0.1.json.xz").read_bytes()))


@pytest.fixture(scope="module")
def analysis():
    wrist = Stream(np.array(STORED["wrist"]["t_s"]), {axis: np.array(STORED["wrist"][axis]) for axis in AXES})
    beats = Stream(np.cumsum(STORED["beat_steps_cs"]) / 100)
    return analyze(Recording({"wrist": wrist, "beats": beats}), tuning=Tuning.from_json(STORED["model"]))


@pytest.mark.parametrize("method", ["movement", "heart", "movement+heart", "individual"])
def test_a_model_that_0_1_wrote_stages_exactly_as_it_did(analysis, method):
    staging, then = analysis.stagings[method], STORED["staged"][method]
    assert (staging.version, staging.hypnogram.stages.tolist()) == (then["version"], then["stages"])
    assert staging.hypnogram.confidence == pytest.approx(then["confidence"], abs=1e-4)


def test_it_quotes_its_own_agreement_and_borrows_no_ranges(analysis):
    result = analysis.to_json()["methods"]["heart"]
    assert "own patients" in result["validation"]
    assert (result["ranges"], result["indicative"]) == ({}, [])
