"""The localized mismatch index (Nguyen et al. 2021, section 2.3): do two hypnograms change stage together?"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.validation.schemes import Scheme
from analysis.validation.statistics.matrix import defined, ratio

SLACK_EPOCHS = 2

GROUP_LABELS = {
    "correct_wake": "Correct, wake",
    "correct_sleep": "Correct, sleep",
    "incorrect_wake": "Incorrect, wake",
    "incorrect_sleep": "Incorrect, sleep",
    "reference_only": "Reference only",
    "test_only": "Device only",
}
GROUP_COLOURS = {
    "correct_wake": "#00664b",
    "correct_sleep": "#4cc9a0",
    "incorrect_wake": "#b23a00",
    "incorrect_sleep": "#f4a261",
    "reference_only": "#7b8794",
    "test_only": "#c9ced6",
}
RATE_LABELS = {
    "rate_both_changed": "Correct where both change",
    "rate_either_changed": "Correct where either changes",
    "rate_with_slack": f"Matched within {SLACK_EPOCHS} epochs",
}


@dataclass(frozen=True, eq=False)
class Mismatch:
    """The boundaries at which either hypnogram changes. `epochs` holds the epoch that each one opens."""

    epochs: Ints
    reference_change: Ints
    test_change: Ints
    groups: Mapping[str, Bools]

    @property
    def index(self) -> Ints:
        """LMI: the product of the two changes, so 0 where only one side changes."""
        return self.reference_change * self.test_change

    def counts(self) -> dict[str, int]:
        """Counts that can be summed over nights."""
        return {
            "correct": int(np.count_nonzero(self.reference_change == self.test_change)),
            "both_changed": int(np.count_nonzero(self.index)),
            "either_changed": len(self.epochs),
            "matched_with_slack": self._matched_with_slack(),
            **{name: int(members.sum()) for name, members in self.groups.items()},
        }

    def to_json(self) -> dict[str, float | None]:
        counts = self.counts()
        rates = {name: defined(rate) for name, rate in transition_rates(counts).items()}
        return {**counts, **rates, "slack_epochs": SLACK_EPOCHS}

    def _matched_with_slack(self) -> int:
        """Pairs of the same change a few epochs apart, each change in one pair at most."""
        matched = 0
        for change in set(self.reference_change.tolist()) - {0}:
            waiting = self.epochs[self.test_change == change].tolist()[::-1]
            for epoch in self.epochs[self.reference_change == change].tolist():
                while waiting and waiting[-1] < epoch - SLACK_EPOCHS:
                    waiting.pop()
                if waiting and waiting[-1] <= epoch + SLACK_EPOCHS:
                    waiting.pop()
                    matched += 1
        return matched


def transition_rates(counts: Mapping[str, int] | Mapping[str, Floats]) -> dict[str, Floats]:
    """The three correct-transition rates, from counts or arrays of counts; NaN where nothing changed."""
    changes = counts["both_changed"] + counts["either_changed"]  # the reference's plus the test's
    return {
        "rate_both_changed": ratio(counts["correct"], counts["both_changed"]),
        "rate_either_changed": ratio(counts["correct"], counts["either_changed"]),
        "rate_with_slack": ratio(2 * counts["matched_with_slack"], changes),
    }


def localized_mismatch(reference: Ints, test: Ints, scheme: Scheme) -> Mismatch:
    """Compare the changes in two runs of classes. A boundary beside an epoch that either leaves out is skipped."""
    codes = np.array([each.lmi_code for each in scheme.classes])
    scored = (reference >= 0) & (test >= 0)
    reference_change, test_change = np.diff(codes[reference]), np.diff(codes[test])
    before = np.flatnonzero(scored[:-1] & scored[1:] & ((reference_change != 0) | (test_change != 0)))
    reference_change, test_change = reference_change[before], test_change[before]

    correct = reference_change == test_change
    incorrect = ~correct & (reference_change * test_change != 0)
    involves_wake = (reference[before] == 0) | (reference[before + 1] == 0)
    # The paper lists its groups by value for Type II. This rule gives that list, and extends it to Type I.
    differ_on_wake = (reference == 0) != (test == 0)
    wrong_on_wake = differ_on_wake[before] | differ_on_wake[before + 1]
    groups = {
        "correct_wake": correct & involves_wake,
        "correct_sleep": correct & ~involves_wake,
        "incorrect_wake": incorrect & wrong_on_wake,
        "incorrect_sleep": incorrect & ~wrong_on_wake,
        "reference_only": test_change == 0,
        "test_only": reference_change == 0,
    }
    return Mismatch(before + 1, reference_change, test_change, groups)
