"""Training in a test: the whole path, with so few rounds that it takes no time."""

import pytest

from analysis.staging.evaluation import thresholds
from analysis.staging.learned import fitting, training


@pytest.fixture
def quick_training(monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_PASSES", 1)
    monkeypatch.setattr(training, "ENOUGH_NIGHTS", 0)
    monkeypatch.setattr(thresholds, "GRID", thresholds.GRID[::20])
