"""The accuracy page, as sections that the docs and the portal both lay out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.hypnogram import FOUR_STAGES
from analysis.staging.methods import METHODS

Figures = Mapping[str, Any]

TITLE = "Accuracy of sleep staging"
LABELS = {name: method.label for name, method in METHODS.items()} | {
    "cardiorespiratory-knn": "Heartbeat variability, nearest neighbours",
    "individual-hours": "The patient's own model, on held-out hours of the same night",
    "clock": "Baseline: the clock alone",
}
KAPPA_HEADER = ("κ, four stages", "κ, three stages", "κ, sleep or wake")
BIAS_HEADER = ("Total sleep", "Light", "Deep", "REM")
_LEARNED = ("movement+heart", "heart", "movement")
_INTRODUCTION = (
    "How well each method agrees with polysomnography (PSG), in 30 s epochs, on people who were left out of its "
    "training. κ is 0 for chance and 1 for full agreement. It is pooled over nights, and each range in brackets is a "
    "95% interval from resampling the people. Four stages are wake, light (N1 and N2), deep (N3) and REM; three are "
    "wake, NREM and REM."
)
_LIMITS = (
    "None of these nights was recorded with the kit, at home, or from a child. The wrist was measured on healthy "
    "adults only. Agreement on the kit itself, and in insomnia, narcolepsy or movement disorders, is not known.",
    "The kit does not detect sleep apnoea. Apnoea makes the heart rate swing, and a watch's rate then says little: see "
    "the model trained on healthy adults and tested on these patients.",
    "Someone who lies still and awake is often scored as asleep, so the time to fall asleep and the time awake can be "
    "too short. The methods expect a night's sleep: on a night with almost none they will still find some.",
    "The models have learned that deep sleep comes early and REM late, and that a night has both. Do not use them to "
    "look for REM at sleep onset, or to show that a stage is absent.",
    "Atrial fibrillation, a pacemaker and drugs that steady the heart hide what the heart's methods read. A signal "
    "that is plainly irregular or flat is left unscored, but a milder case is not noticed.",
    "Each person was left out of all fitting. T1's thresholds were fitted again without each, so they may differ from "
    "the shipped ones; training searches no other setting. But the design (features, classifiers and how they are "
    "weighted) was chosen while looking at scores on these same nights, so expect a somewhat lower κ and a larger "
    "bias on new people.",
)


@dataclass(frozen=True)
class Section:
    """Paragraphs, then a table whose first column names its rows, then a list."""

    title: str
    paragraphs: Sequence[str] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    items: Sequence[str] = ()


def sections(figures: Figures) -> list[Section]:
    return [
        Section("", [_INTRODUCTION]),
        *(_agreement(figures, name) for name in figures["data_sets"]),
        _bias(figures),
        _failures(figures),
        _transfer(figures),
        _stress(figures),
        _confidence(figures),
        Section("Limits", items=_LIMITS),
        Section("Data", items=[f"{name}: {about['credit']}." for name, about in figures["data_sets"].items()]),
    ]


def markdown(figures: Figures) -> str:
    blocks = [f"# {TITLE}", *(block for section in sections(figures) for block in _blocks(section))]
    footer = (
        "`sleepsite accuracy FOLDER` writes this page and the figures that the portal shows, from a folder that holds "
        "`walch2019` and `slpdb`. [Staging](staging.md) describes the methods, and "
        "[Individualization](individual.md) has the full study of a patient's own model."
    )
    return "\n\n".join([*blocks, footer]) + "\n"


def kappa_cells(row: Figures) -> list[str]:
    return [estimate(row["kappa"][stages], "{:.2f}") for stages in "432"]


def bias_cells(row: Figures) -> list[str]:
    return [estimate(row["bias_min"][name], "{:+.0f}") for name in ("tst", "light", "deep", "rem")]


def estimate(figure: Figures, form: str) -> str:
    value, low, high = (_number(figure[key], form) for key in ("value", "low", "high"))
    return value if figure["low"] is None else f"{value} ({low} to {high})"


def percent(share: float | None) -> str:
    return _number(share, "{:.0%}")


def _number(value: float | None, form: str) -> str:
    if value is None:
        return "–"
    text = form.format(value)
    return text.lstrip("+-") if not text.strip("+-0.%") else text.replace("-", "−")


def _agreement(figures: Figures, name: str) -> Section:
    about = figures["data_sets"][name]
    text = f"{about['nights']} nights of {about['subjects']} people, {about['hours']} hours, with {about['signals']}."
    rows = [row for row in figures["rows"] if row["data_set"] == name]
    cells = [[LABELS[row["method"]], *kappa_cells(row), percent(row["staged_share"])] for row in rows]
    return Section(f"{about['population'].capitalize()} ({name})", [text], ["Method", *KAPPA_HEADER, "Staged"], cells)


def _bias(figures: Figures) -> Section:
    text = "Minutes a night, the method minus PSG, over the epochs that both scored."
    cells = [[*_named(row), *bias_cells(row)] for row in figures["rows"]]
    return Section("Bias", [text], ["Method", "Data", *BIAS_HEADER], cells)


def _failures(figures: Figures) -> Section:
    text = (
        "A small bias hides large errors on single nights. The first four columns give the share of each PSG stage "
        "that the method found."
    )
    header = ["Method", "Data", *(stage.label for stage in FOUR_STAGES), "κ, worst and best night"]
    cells = [
        [
            *_named(row),
            *(percent(row["sensitivity"][stage.key]) for stage in FOUR_STAGES),
            ", ".join(_number(row["night_kappa"][end], "{:.2f}") for end in ("worst", "best")),
            "{mean:.0f}, {worst:.0f}".format(**row["tst_error_min"]),
        ]
        for row in figures["rows"]
    ]
    return Section("Where the methods fail", [text], [*header, "Error in total sleep (min), mean and worst"], cells)


def _transfer(figures: Figures) -> Section:
    text = (
        "The heart's method trained on one data set and tested on the other: other people, another laboratory and "
        "another sensor at once. The shipped model learns from both."
    )
    cells = [[row["trained_on"], row["data_set"], *kappa_cells(row), bias_cells(row)[0]] for row in figures["transfer"]]
    return Section("Other people", [text], ["Trained on", "Tested on", *KAPPA_HEADER, "Total sleep bias (min)"], cells)


def _stress(figures: Figures) -> Section:
    text = "κ in four stages on the healthy adults' nights after a change. The nap's is on other epochs than the rest."
    recorded = {r["method"]: r["kappa"]["4"]["value"] for r in figures["rows"] if r["data_set"] == "walch2019"}
    changes = [{"change": "As recorded", "kappa": recorded}, *figures["stress"]]
    cells = [[each["change"], *(_number(each["kappa"][method], "{:.2f}") for method in _LEARNED)] for each in changes]
    return Section("Other hardware and other nights", [text], ["Change", *map(LABELS.__getitem__, _LEARNED)], cells)


def _confidence(figures: Figures) -> Section:
    text = "The share of epochs that were right, by the confidence that the timeline draws for them."
    header = [f"{band['low']:.0%} to {band['high']:.0%}" for band in figures["confidence"][0]["bands"]]
    cells = [[*_named(row), *(percent(band["right"]) for band in row["bands"])] for row in figures["confidence"]]
    return Section("Confidence", [text], ["Method", "Data", *header], cells)


def _named(row: Figures) -> list[str]:
    return [LABELS[row["method"]], row["data_set"]]


def _blocks(section: Section) -> Iterator[str]:
    if section.title:
        yield f"## {section.title}"
    yield from section.paragraphs
    if section.rows:
        lines = [section.header, ["---"] * len(section.header), *section.rows]
        yield "\n".join(f"| {' | '.join(line)} |" for line in lines)
    if section.items:
        yield "\n".join(f"- {item}" for item in section.items)
