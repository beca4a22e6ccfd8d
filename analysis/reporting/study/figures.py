"""The figures of a validation paper, from a study's result. They are vector drawings, sized for an A4 page."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.measures import MEASURES
from analysis.reporting.study.tables import schemes_of
from analysis.reporting.wording import number
from analysis.validation.schemes import SCHEMES
from analysis.validation.statistics.mismatch import GROUP_COLOURS, GROUP_LABELS
from analysis.validation.statistics.paired import has_trend
from analysis.validation.statistics.pooled import PooledAgreement
from analysis.validation.study.comparison import DeviceResult, StudyResult

WIDTH_IN = 7.0
_INK, _POINT, _TREND = "#1f2933", "#12467f", "#d55e00"
_FONT_PT = 7.5
_MOST_NAMED_NIGHTS = 40


@dataclass(frozen=True)
class Drawing:
    name: str  # the name of its file
    figure: Figure


def overview_drawing(study: StudyResult) -> Drawing:
    devices = study["devices"]
    figure, (axes,) = _panels(1, 1, 0.7 + 0.5 * len(devices))
    jitter = np.random.default_rng(0)
    for row, device in enumerate(devices):
        nights = [night["kappa"] for night in device["nights"] if night["kappa"] is not None]
        _scatter(axes, nights, row + jitter.uniform(-0.25, 0.25, len(nights)), alpha=0.35)
        pooled = device["pooled"][device["scheme"]]["kappa"]
        if pooled["interval"]:
            axes.hlines(row, *pooled["interval"], color=_TREND, linewidth=2)
        if pooled["value"] is not None:
            axes.plot(pooled["value"], row, "D", color=_TREND, markersize=5, markeredgecolor="white")
    axes.set_yticks(range(len(devices)), [_short(device["name"]) for device in devices], parse_math=False)
    axes.set(ylim=(len(devices) - 0.5, -0.5), xlim=(min(0, axes.get_xlim()[0]), 1.02))
    axes.set_xlabel("Cohen's κ", fontsize=_FONT_PT)
    axes.grid(axis="x", linewidth=0.3)
    return Drawing("kappa", figure)


def bland_altman_drawing(device: DeviceResult) -> Drawing:
    keys = [key for key, measure in device["measures"].items() if measure["n"]]
    figure, panels = _panels(max(len(keys), 1), 3, 1.62, layout=None)
    # Fixed margins: solving for those of fourteen panels would take longer than all of the study's statistics.
    height_in = figure.get_figheight()
    figure.subplots_adjust(0.095, 0.45 / height_in, 0.985, 1 - 0.22 / height_in, wspace=0.24, hspace=0.42)
    for axes, key in zip(panels, keys, strict=False):
        _bland_altman(axes, device, key)
    figure.supxlabel("Mean of device and reference", fontsize=_FONT_PT + 1)
    figure.supylabel("Device − reference", fontsize=_FONT_PT + 1)
    return Drawing("bland-altman", figure)


def matrix_drawing(device: DeviceResult) -> Drawing:
    keys = schemes_of(device)
    figure, panels = _panels(len(keys), 2, 2.5)
    for axes, key in zip(panels, keys, strict=True):
        _heat_map(axes, key, device["pooled"][key])
    return Drawing("confusion", figure)


def transition_drawing(device: DeviceResult) -> Drawing:
    nights = sorted(device["nights"], key=lambda night: -(night["lmi"]["rate_either_changed"] or 0))
    figure, (axes,) = _panels(1, 1, 2.8)
    edges, below = np.arange(len(nights) + 1) - 0.5, np.zeros(len(nights))
    for name, label in GROUP_LABELS.items():
        above = below + np.array([100 * (n["lmi"][name] or 0) / (n["lmi"]["either_changed"] or 1) for n in nights])
        axes.stairs(above, edges, baseline=below, fill=True, color=GROUP_COLOURS[name], label=label)
        below = above
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 100), xticks=[])
    if len(nights) <= _MOST_NAMED_NIGHTS:
        axes.vlines(edges, 0, 100, color="white", linewidth=1.5)
        axes.set_xticks(range(len(nights)), [_short(n["name"], 14) for n in nights], rotation=90, parse_math=False)
    axes.set_xlabel("Nights, from most to least correct", fontsize=_FONT_PT)
    axes.set_ylabel("% of changes", fontsize=_FONT_PT)
    figure.legend(loc="outside upper center", ncols=6, fontsize=_FONT_PT - 1, frameon=False, columnspacing=1)
    return Drawing("transitions", figure)


def _bland_altman(axes: Axes, device: DeviceResult, key: str) -> None:
    measure = device["measures"][key]
    reference, own = (
        np.array([n[side][key] for n in device["nights"]], dtype=float) for side in ("reference", "device")
    )
    means = (reference + own) / 2
    if measure["bias_interval"]:
        axes.axhspan(*measure["bias_interval"], color=_POINT, alpha=0.12, linewidth=0)
    axes.axhline(0, color="#9aa5b1", linewidth=0.4)
    axes.axhline(measure["bias"] or 0, color=_INK, linewidth=0.9)
    for limit in measure["limits"] or ():
        axes.axhline(limit, color=_INK, linewidth=0.7, linestyle="--")
    _scatter(axes, means, own - reference, alpha=0.65)
    if has_trend(measure):
        ends = np.array([np.nanmin(means), np.nanmax(means)])
        intercept, slope = measure["trend"]["intercept"] or 0, measure["trend"]["slope"] or 0
        axes.plot(ends, intercept + slope * ends, color=_TREND, linewidth=1)
    axes.set_title(MEASURES[key].heading, fontsize=_FONT_PT + 0.5, loc="left", y=1, pad=4)
    axes.margins(0.06, 0.1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4))


def _heat_map(axes: Axes, scheme_key: str, pooled: PooledAgreement) -> None:
    scheme = SCHEMES[scheme_key]
    shares = np.array([[cell["value"] for cell in row] for row in pooled["shares"]], dtype=float)
    axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1, edgecolors="white", linewidth=1)
    for (row, column), share in np.ndenumerate(shares):
        text = number(None if math.isnan(share) else 100 * share, 1)
        colour = "white" if share > 0.55 else _INK
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=colour, fontsize=_FONT_PT)
    middles = np.arange(len(scheme)) + 0.5
    axes.set_xticks(middles, scheme.labels)
    axes.set_yticks(middles, scheme.labels)
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.set_xlabel("Device", fontsize=_FONT_PT)
    axes.set_ylabel("Reference", fontsize=_FONT_PT)
    axes.set_title(f"{scheme.label}: κ {number(pooled['kappa']['value'], 2)}", fontsize=_FONT_PT + 0.5, loc="left")


def _panels(
    count: int, columns: int, row_height_in: float, layout: Literal["constrained"] | None = "constrained"
) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / columns)
    figure = Figure((WIDTH_IN, rows * row_height_in), layout=layout)
    panels = [figure.add_subplot(rows, columns, position + 1) for position in range(count)]
    for axes in panels:
        axes.tick_params(labelsize=_FONT_PT - 0.5, length=2)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _scatter(axes: Axes, x: object, y: object, alpha: float) -> None:
    axes.plot(np.asarray(x), np.asarray(y), "o", color=_POINT, markersize=3, markeredgewidth=0, alpha=alpha)


def _short(name: str, width: int = 32) -> str:
    return name if len(name) <= width else f"{name[: width - 1]}…"
