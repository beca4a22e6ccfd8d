"""A sensor and an indicator that no release has, added the way that CONTRIBUTING.md says."""

import numpy as np

from analysis.indicators.catalogue import INDICATORS
from analysis.indicators.indicator import Findings, Indicator, Line, Row, Series, readings, samples_of
from analysis.measures import MEASURES, Measure, Unit
from analysis.modules import MODULES, Channel, EdfLabels, Module
from analysis.results import of_known, with_reasons

PILLOW = Module(
    "Pillow",
    {"damp_pct": Channel("%", valid=(0, 100), columns=("humidity",), edf=EdfLabels("pillow", ("humid.*",), 1))},
    worn=False,
    wearing="Put it under your pillow.",
)


def _figures(night):
    figures = {"mean_pct": of_known(np.mean, night.series["damp_pct"])}
    return {"sweating": with_reasons(figures, "The pillow sent nothing.")}


SWEATING = Indicator(
    "Sweating",
    (Series("damp_pct", 1, readings("pillow", "damp_pct")),),
    lambda night: Findings({"damp_pct": night.table("pillow")["damp_pct"]}),
    _figures,
    caveat=lambda _: "Made up.",
    rows=(Row("curve", "Dampness", (Line("damp_pct", samples="damp_pct"),), unit="%"),),
    samples=lambda recording: samples_of(recording, "damp_pct", "pillow", "damp_pct"),
)


def add_to_catalogues(setitem=dict.__setitem__):
    setitem(MODULES, "pillow", PILLOW)
    setitem(INDICATORS, "sweating", SWEATING)
    setitem(MEASURES, "damp_mean_pct", Measure("Mean dampness", Unit.PERCENT, "sweating.mean_pct"))
