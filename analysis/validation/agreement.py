"""One hypnogram against its reference, epoch by epoch (Nguyen et al. 2021)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypedDict

import numpy as np

from analysis.arrays import Ints
from analysis.errors import InputError
from analysis.hypnogram import Hypnogram
from analysis.validation.alignment import align
from analysis.validation.schemes import Scheme, finest_scheme
from analysis.validation.statistics import matrix
from analysis.validation.statistics.mismatch import Mismatch, localized_mismatch


class AgreementJson(TypedDict):
    """What `Agreement.to_json()` returns and `sleepsite compare --json` prints. Shares run from 0 to 1."""

    scheme: str
    stages: list[str]
    epoch_s: float
    n_epochs: int
    n_left_out: int
    kappa: float | None
    kappa_band: str | None
    accuracy: float | None
    confusion: list[list[int]]
    per_stage: dict[str, dict[str, float | None]]
    lmi: dict[str, float | None]


@dataclass(frozen=True, eq=False)
class Agreement:
    """Two hypnograms on the same epochs, as `compare` returns them. Shares run from 0 to 1.

    Epochs that either leaves unscored are left out of every figure, and a figure that is undefined is None.

    Examples:
        >>> psg = Hypnogram.from_keys(["wake", "light", "deep", "rem"])
        >>> compare(psg, psg).per_stage["rem"]["sensitivity"]
        1.0
    """

    reference: Hypnogram
    test: Hypnogram
    scheme: Scheme

    @cached_property
    def classes(self) -> tuple[Ints, Ints]:
        """The reference's and the test's class in each epoch."""
        return self.scheme.classify(self.reference.stages), self.scheme.classify(self.test.stages)

    @cached_property
    def confusion(self) -> Ints:
        """Rows are the reference and columns the test, in the scheme's order."""
        return matrix.confusion_matrix(*self.classes, len(self.scheme))

    @property
    def n_epochs(self) -> int:
        """The epochs compared; 0 if the two do not overlap."""
        return int(self.confusion.sum())

    @property
    def kappa(self) -> float | None:
        return matrix.kappa(self.confusion)

    @property
    def accuracy(self) -> float | None:
        return matrix.accuracy(self.confusion)

    @property
    def per_stage(self) -> dict[str, dict[str, float | None]]:
        """The six indexes of each stage, from 0 to 1."""
        return dict(zip(self.scheme.keys, matrix.stage_indexes(self.confusion), strict=True))

    @cached_property
    def mismatch(self) -> Mismatch:
        return localized_mismatch(*self.classes, self.scheme)

    def regrouped(self, scheme: Scheme) -> Self:
        """The same two hypnograms in other classes."""
        return replace(self, scheme=scheme)

    def to_json(self) -> AgreementJson:
        return {
            "scheme": self.scheme.key,
            "stages": self.scheme.keys,
            "epoch_s": self.reference.epoch_s,
            "n_epochs": self.n_epochs,
            "n_left_out": len(self.reference) - self.n_epochs,
            "kappa": self.kappa,
            "kappa_band": matrix.landis_koch(self.kappa),
            "accuracy": self.accuracy,
            "confusion": np.asarray(self.confusion).tolist(),
            "per_stage": self.per_stage,
            "lmi": self.mismatch.to_json(),
        }


def compare(reference: Hypnogram, test: Hypnogram, scheme: Scheme | None = None) -> Agreement:
    """Compare a hypnogram with its reference, epoch by epoch, over the reference's span.

    They are aligned by clock where both have a `start`, and else by `offset_s`.

    Args:
        reference: Usually from polysomnography.
        test: The scoring to judge.
        scheme: How to group the stages. By default wake, light, deep and REM, or sleep and wake if either
            hypnogram names no stages of sleep.

    Raises:
        InputError: A hypnogram does not tell the scheme's stages apart.

    Examples:
        >>> psg = Hypnogram.from_keys(["wake", "n2", "n3", "rem"])
        >>> compare(psg, Hypnogram.from_keys(["wake", "light", "light", "rem"])).accuracy
        0.75
    """
    scheme = scheme or finest_scheme((reference, test))
    for role, hypnogram in (("reference", reference), ("scoring under test", test)):
        if not scheme.fits(hypnogram):
            raise InputError(f"The {role} does not tell {', '.join(scheme.labels[1:])} apart: compare in fewer stages")
    reference, test = align(reference, [test])
    return Agreement(reference, test, scheme)
