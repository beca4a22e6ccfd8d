import json

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier

from analysis.errors import InputError
from analysis.staging.cardiorespiratory.forest import Forest, stage_weights
from analysis.staging.cardiorespiratory.neighbours import neighbour_probabilities

FEATURES = np.random.default_rng(0).random((900, 3))
STAGES = np.array([0, 1, 3])[np.digitize(FEATURES[:, 0] + 0.2 * FEATURES[:, 1], (0.3, 0.8))]  # no deep sleep


@pytest.fixture(scope="module")
def saved():
    return json.loads(json.dumps(Forest.grow(FEATURES, STAGES).to_json()))


def test_a_saved_forest_votes_as_scikit_learn_does(saved):
    original = RandomForestClassifier(30, max_depth=12, max_leaf_nodes=64, min_samples_leaf=20, random_state=0)
    original.fit(FEATURES, STAGES, sample_weight=stage_weights(STAGES)[STAGES])
    new = np.random.default_rng(1).random((200, 3))
    votes = Forest.from_json(saved, 3).probabilities(new)
    assert votes[:, [0, 1, 3]] == pytest.approx(original.predict_proba(new), abs=0.005)
    assert not votes[:, 2].any()


@pytest.mark.parametrize("damage", [{"roots": []}, {"roots": [10**6]}, {"votes": "x"}, {"left": None}, {"right": [0]}])
def test_a_damaged_forest_is_refused(saved, damage):
    with pytest.raises(InputError, match="damaged"):
        Forest.from_json(saved | damage, 3)


def test_neighbours_find_the_stage_whatever_a_features_unit():
    features = FEATURES * (1, 1, 1e6)
    votes = neighbour_probabilities(features[:700], STAGES[:700], features[700:])
    assert (votes.argmax(axis=1) == STAGES[700:]).mean() > 0.9
