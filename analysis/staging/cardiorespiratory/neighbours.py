"""The nearest-neighbour classifier of Goldammer et al. 2019."""

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.hypnogram import FOUR_STAGES
from analysis.staging.cardiorespiratory.forest import stage_weights

NEIGHBOURS = 25


def neighbour_probabilities(training: Floats, stages: Ints, features: Floats) -> Floats:
    """The stages' shares among each epoch's 25 nearest training epochs, weighted as in the forest."""
    from sklearn.neighbors import NearestNeighbors

    scale = training.std(axis=0)
    scale[scale == 0] = 1
    search = NearestNeighbors(n_neighbors=min(NEIGHBOURS, len(training))).fit(training / scale)
    nearest = search.kneighbors(features / scale, return_distance=False)
    votes = np.eye(len(FOUR_STAGES))[stages[nearest]].sum(axis=1) * stage_weights(stages)
    return np.asarray(votes / votes.sum(axis=1, keepdims=True))
