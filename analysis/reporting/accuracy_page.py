"""The accuracy page, as sections that the docs and the portal both lay out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.hypnogram import FOUR_STAGES
from analysis.measures import MEASURES
from analysis.reporting.apnoea_accuracy import apnoea_section
from analysis.staging.methods import METHODS

Figures = Mapping[str, Any]

TITLE = "Accuracy"
LABELS = {name: method.label for name, method in METHODS.items()} | {
    "cardiorespiratory-knn": "Heartbeat variability, nearest neighbours",
    "individual-hours": "The patient's own model, on held-out hours of the same night",
}
KAPPA_HEADER = ("κ, four stages", "κ, three stages", "κ, sleep or wake")
BIAS_HEADER = ("Total sleep", "Light", "Deep", "REM")
NIGHT_HEADER = ("Bias", "Limits of agreement", "r", "Mean error", "Error of a constant", "PSG in range")
MAIN_FIGURES = ("tst_min", "efficiency_pct", "sol_min", "waso_min", "stage_min.deep", "stage_min.rem")
_MEASURES = {measure.path.removeprefix("summary."): measure for measure in MEASURES.values()}
_OUTCOME_HEADER = ("Bias, total sleep (min)", "Bias, deep", "Bias, REM", "PSG in range", KAPPA_HEADER[0])
_LEARNED = ("movement+heart", "heart", "movement")
_INTRODUCTION = (
    "How far each method's figures for one night are from those of polysomnography (PSG), on people who were left out "
    "of its training, over the epochs that both scored.",
    "Bias is the method minus PSG, and the limits of agreement hold 95% of such differences. The constant is the "
    "cohort's median, given for every night: a figure that does not beat it is indicative, as is a stage whose share "
    "of sleep does not beat it by a tenth. A figure's range should hold the PSG's value on nine nights in ten, and no "
    "night is judged by a range that its sleeper helped to set.",
)
_LIMITS = (
    "Each person was left out of all fitting, in ten folds. But the design of the models and of the ranges was chosen "
    "on these three cohorts, so expect larger errors at a new clinic.",
    "None of these nights was recorded with the kit, at home, or from a child. Wrist and heart together were measured "
    "on healthy adults only, and an oximeter's pulse not at all. Agreement in insomnia, narcolepsy or movement "
    "disorders is not known.",
    "Apnoea makes the heart rate swing. Without single beats the heart then says little: total sleep is too long, and "
    "the ranges are too narrow.",
    "The healthy adults sleep so alike that a constant is hard to beat for their wake. The nights differ in length, so "
    "it is easy to beat for total sleep.",
    "The labels of ichi14 are coarse. In 17 nights they were moved to fit the movement, which flatters the wrist.",
    "Someone who lies still and awake is often scored as asleep. The models have learned that deep sleep comes early "
    "and REM late, and that a night has both: do not use them to look for REM at sleep onset, or to show that a stage "
    "is absent.",
    "Atrial fibrillation, a pacemaker and drugs that steady the heart hide what the heart's methods read. A signal "
    "that is plainly irregular or flat is left unscored, but a milder case is not noticed.",
)


@dataclass(frozen=True)
class Section:
    """Paragraphs, then a table whose first columns name its rows, then a list."""

    title: str
    paragraphs: Sequence[str] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    items: Sequence[str] = ()
    names: int = 1  # how many columns
    detail: bool = False  # the portal folds it away, and the docs leave it out


def sections(figures: Figures) -> list[Section]:
    return [
        Section("", _INTRODUCTION),
        *(_nights(figures, name) for name in figures["data_sets"]),
        _transfer(figures),
        _overview(figures),
        _agreement(figures),
        _stress(figures),
        _confidence(figures),
        Section("Limits of staging", items=_LIMITS),
        Section(**apnoea_section()),
        Section("Data", items=[f"{name}: {about['credit']}." for name, about in figures["data_sets"].items()]),
    ]


def markdown(figures: Figures) -> str:
    blocks = [
        f"# {TITLE}",
        *(block for section in sections(figures) if not section.detail for block in _blocks(section)),
    ]
    footer = (
        "`sleepsite accuracy FOLDER` writes this page. The portal's **Accuracy** page adds the other methods, other "
        "hardware and each stage's agreement."
    )
    return "\n\n".join([*blocks, footer]) + "\n"


def night_rows(name: str, row: Figures) -> list[list[str]]:
    """For each main figure: the name, the figure's, and the cells of NIGHT_HEADER."""
    return [
        [
            name,
            f"{_MEASURES[key].name} ({_MEASURES[key].unit.word})"
            + (", indicative" if key in row["indicative"] else ""),
            _number(found["bias"], "{:+.0f}"),
            " to ".join(_number(limit, "{:+.0f}") for limit in found["limits"] or [None]),
            _number(found["r"], "{:.2f}"),
            *(_number(found[error], "{:.1f}") for error in ("error", "constant_error")),
            percent(found["in_range"]),
        ]
        for key in MAIN_FIGURES
        if (found := row["figures"].get(key))
    ]


def in_range(row: Figures) -> float | None:
    """The mean over all of a row's figures."""
    shares = [found["in_range"] for found in row["figures"].values() if found["in_range"] is not None]
    return sum(shares) / len(shares) if shares else None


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


def _nights(figures: Figures, name: str) -> Section:
    about = figures["data_sets"][name]
    text = f"{about['nights']} nights of {about['subjects']} people, {about['hours']} hours, with {about['signals']}."
    rows = [row for row in figures["rows"] if row["data_set"] == name and row["method"] in _LEARNED]
    # A method is named on its first row alone.
    cells = [
        [line[0] * (not n), *line[1:]] for row in rows for n, line in enumerate(night_rows(LABELS[row["method"]], row))
    ]
    kappas = (f"{LABELS[row['method']]}: κ {kappa_cells(row)[0]} in four stages." for row in rows)
    title = f"{about['population'].capitalize()} ({name})"
    return Section(title, [text], ["Method", "Figure", *NIGHT_HEADER], cells, [*kappas], names=2)


def _transfer(figures: Figures) -> Section:
    text = (
        "Trained on the other two data sets: other people, another laboratory and another sensor at once. The shipped "
        "model learns from all three, so this is harsher than a new clinic should be. These errors widen the ranges."
    )
    cells = [[*_named(row), *_outcome(row)] for row in figures["transfer"]]
    return Section("A cohort left out whole", [text], ["Method", "Left out", *_OUTCOME_HEADER], cells, names=2)


def _overview(figures: Figures) -> Section:
    text = "Bias in minutes with its 95% interval over people, and how often the ranges held, over all the figures."
    header = ["Method", "Data", *BIAS_HEADER, "Total sleep: mean error, and a constant's", "PSG in range"]
    cells = [[*_named(row), *bias_cells(row), _errors(row), percent(in_range(row))] for row in figures["rows"]]
    return Section("Every method, by the night", [text], header, cells, names=2, detail=True)


def _agreement(figures: Figures) -> Section:
    text = (
        "κ is 0 for chance and 1 for full agreement, pooled over 30 s epochs. Four stages are wake, light (N1 and N2), "
        "deep (N3) and REM; three are wake, NREM and REM. The last columns give the share of each PSG stage found."
    )
    header = ["Method", "Data", *KAPPA_HEADER, "Staged", *(stage.label for stage in FOUR_STAGES)]
    cells = [
        [*_named(row), *kappa_cells(row), *map(percent, (row["staged_share"], *row["sensitivity"].values()))]
        for row in figures["rows"]
    ]
    return Section("Every method, by the epoch", [text], header, cells, names=2, detail=True)


def _stress(figures: Figures) -> Section:
    text = "The same nights after a change, by the best method that they allow."
    best = {(row["change"], row["data_set"]): row for row in figures["stress"]}
    cells = [[*names, *_outcome(row)] for names, row in best.items()]
    return Section(
        "Other hardware and other nights", [text], ["Change", "Data", *_OUTCOME_HEADER], cells, names=2, detail=True
    )


def _outcome(row: Figures) -> list[str]:
    biases = (_number(row["bias_min"][name]["value"], "{:+.0f}") for name in ("tst", "deep", "rem"))
    return [*biases, percent(in_range(row)), _number(row["kappa"]["4"]["value"], "{:.2f}")]


def _errors(row: Figures) -> str:
    found = row["figures"].get("tst_min", {})
    return ", ".join(_number(found.get(error), "{:.0f}") for error in ("error", "constant_error"))


def _confidence(figures: Figures) -> Section:
    text = "The share of epochs that were right, by the confidence that the timeline draws for them."
    header = [f"{band['low']:.0%} to {band['high']:.0%}" for band in figures["confidence"][0]["bands"]]
    cells = [[*_named(row), *(percent(band["right"]) for band in row["bands"])] for row in figures["confidence"]]
    return Section("Confidence", [text], ["Method", "Data", *header], cells, names=2, detail=True)


def _named(row: Figures) -> list[str]:
    return [LABELS[row["method"]], row["data_set"]]


def _blocks(section: Section) -> Iterator[str]:
    if section.title:
        yield f"## {section.title}"
    yield from section.paragraphs
    if section.rows:
        header, *rows = (f"| {' | '.join(line)} |" for line in (section.header, *section.rows))
        yield "\n".join([header, "|---" * len(section.header) + "|", *rows])
    if section.items:
        yield "\n".join(f"- {item}" for item in section.items)
