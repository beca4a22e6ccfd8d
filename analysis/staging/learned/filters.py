"""Filters on a series with one value an epoch and no gaps. Widths are in epochs."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.arrays import Bools, Floats

_KERNEL_WIDTHS = 4


def smooth(values: Floats, sigma: float) -> Floats:
    """A Gaussian mean, over the epochs that exist."""
    kernel, centred, weights = _gaussian(sigma, len(values))
    return np.asarray(np.convolve(values, kernel)[centred] / weights)


@lru_cache(maxsize=64)
def _gaussian(sigma: float, length: int) -> tuple[Floats, slice, Floats]:
    """The kernel, the part of a convolution that is centred, and how much of the kernel lies inside at each epoch."""
    reach = min(round(_KERNEL_WIDTHS * sigma), length - 1)
    kernel, centred = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2), slice(reach, reach + length)
    return kernel, centred, np.convolve(np.ones(length), kernel)[centred]


def before(values: Floats, tau: float) -> Floats:
    """A mean of the past that forgets exponentially."""
    kernel = np.exp(-np.arange(round(_KERNEL_WIDTHS * tau)) / tau)
    weights = np.cumsum(kernel)[np.minimum(np.arange(len(values)), len(kernel) - 1)]
    return np.asarray(np.convolve(values, kernel)[: len(values)] / weights)


def after(values: Floats, tau: float) -> Floats:
    return before(values[::-1], tau)[::-1]


def running_quantile(values: Floats, width: int, quantile: float = 0.5) -> Floats:
    """Over a centred window of odd width."""
    windows = sliding_window_view(np.pad(values, width // 2, mode="symmetric"), width)
    return np.asarray(np.sort(windows, axis=1)[:, round(quantile * (width - 1))])


def shifted(values: Floats, epochs: int) -> Floats:
    """The value so many epochs later."""
    return values.take(np.arange(epochs, len(values) + epochs), axis=0, mode="clip")


def rank(values: Floats) -> Floats:
    """The place in the night, from −0.5 to 0.5; equal values share theirs."""
    ordered = np.sort(values)
    places = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return np.asarray(places / (2 * len(values)) - 0.5)


def scaled(values: Floats, least_spread: float) -> Floats:
    """Distance from the night's median in its interquartile ranges, with outliers drawn in."""
    low, median, high = np.interp((0.25, 0.5, 0.75), np.linspace(0, 1, len(values)), np.sort(values))
    return np.asarray(np.arcsinh((values - median) / (high - low + least_spread)))


def quiet_spell(events: Bools, longest: int) -> list[Floats]:
    """Log epochs since the last event, until the next, and between the two."""
    since, until = _since(events), _since(events[::-1])[::-1]
    return [np.log1p(np.minimum(epochs, longest)) for epochs in (since, until, (since + until) * 0.75)]


def _since(events: Bools) -> Floats:
    epoch = np.arange(len(events), dtype=np.float64)
    return np.asarray(epoch - np.maximum.accumulate(np.where(events, epoch, -1)))
