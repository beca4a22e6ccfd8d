"""Values by the minute, and what lies around each."""

import numpy as np

from analysis.arrays import Bools, Floats, Ints

MINUTE_S = 60


def minutes_in(n_epochs: int) -> int:
    return (n_epochs + 1) // 2


def minute_means(values: Floats | Bools, n_minutes: int) -> Floats:
    """Of a series with as many values in each minute."""
    rows = values.reshape(n_minutes, -1)
    return np.asarray(rows @ np.ones(rows.shape[1]) / rows.shape[1])


def around(values: Floats | Bools | Ints, reach: int) -> Floats:
    """The mean of each row and the `reach` rows on either side, as far as there are any."""
    rows = np.arange(len(values))
    first, end = np.maximum(rows - reach, 0), np.minimum(rows + reach + 1, len(values))
    sums = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values]), axis=0)
    return np.asarray(((sums[end] - sums[first]).T / (end - first)).T)
