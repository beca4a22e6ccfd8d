"""The tables of a validation paper, from a study's result."""

from collections.abc import Mapping, Sequence

from analysis.measures import MEASURES
from analysis.reporting.tables import Table, p_value, share_pct, span
from analysis.reporting.wording import DASH, number
from analysis.validation.raters import REVIEW_UNDER
from analysis.validation.schemes import SCHEMES, TYPE_I, TYPE_II
from analysis.validation.statistics.matrix import INDEX_LABELS, RESAMPLES, landis_koch
from analysis.validation.statistics.mismatch import GROUP_LABELS, RATE_LABELS, SLACK_EPOCHS
from analysis.validation.statistics.paired import ALPHA, FEWEST_NIGHTS, has_trend
from analysis.validation.statistics.pooled import Estimate
from analysis.validation.study.comparison import DeviceResult, Ranking, StudyResult
from analysis.validation.study.ranking import CRITERIA

FEW_SUBJECTS = 10
LOW_COVERAGE = 0.9
SIMULATED = "Simulated data: these figures show how a study works, and say nothing of any device's accuracy."
CAPTIONS = {
    "kappa": "κ of each night (dots), and pooled with its 95% interval, in each device's own stages.",
    "bland-altman": "Bland-Altman plots, a dot for each night: the bias with its 95% interval (shaded), the limits of "
    "agreement (dashed) and, in orange, a trend where there is one.",
    "confusion": "Pooled confusion matrices: % of the reference's epochs in each stage.",
    "transitions": "Changes of stage in either hypnogram, by their localized mismatch.",
}
_TESTS = {"t": "t-test", "wilcoxon": "Wilcoxon"}


def size_of(result: StudyResult | DeviceResult) -> str:
    return f"{_count(result['n_nights'], 'night')} of {_count(result['n_subjects'], 'subject')}"


def schemes_of(device: DeviceResult) -> list[str]:
    """The keys of its pooled results: its own scheme, then the others from finest to coarsest."""
    return sorted((key for key in SCHEMES if key in device["pooled"]), key=lambda key: key != device["scheme"])


def cautions(study: StudyResult) -> list[str]:
    """What a reader must know before trusting the figures."""
    notes = list(study["cautions"])
    if study["n_subjects"] < FEW_SUBJECTS:
        notes.append(f"With only {_count(study['n_subjects'], 'subject')}, intervals and tests are unreliable.")
    if study["n_nights"] > study["n_subjects"]:
        notes.append(
            "Some subjects gave several nights. Intervals of κ and of the bias allow for that; p values and limits of "
            "agreement treat each night as independent."
        )
    if review := [night["name"] for night in study["nights"] if night["needs_review"]]:
        notes.append(f"The raters' Fleiss' κ is under {REVIEW_UNDER} on {_nights(review)}: review the reference.")
    for device in study["devices"]:
        if partial := [night["name"] for night in device["nights"] if night["coverage"] < LOW_COVERAGE]:
            notes.append(
                f"{device['name']} scored under {LOW_COVERAGE:.0%} of the reference's epochs on {_nights(partial)}. "
                "What it missed is left out on both sides, which flatters it."
            )
        if device["scheme"] == TYPE_I.key and _misses_all_rem(device["pooled"][TYPE_I.key]["confusion"]):
            notes.append(f"{device['name']} never scored REM. If it cannot, count REM as deep.")
    if not study["ranking"]["same_nights"]:
        notes.append("No night has every device, so the ranking compares different nights.")
    return notes


def methods(study: StudyResult) -> list[str]:
    """How the figures were computed, in words that a paper can use."""
    lights = sum(all(night["lights"]) for night in study["nights"])
    return [
        "The analysis follows Nguyen et al. (Clocks & Sleep 3, 2021). Hypnograms were aligned by clock time, or at "
        "their first epochs where they had none. Epochs unscored by either side were left out of every figure."
        + (" Time before and after a device's record was counted as wake." if study["pad_with_wake"] else ""),
        "Light sleep is N1 and N2. Deep sleep is N3, with REM for a device that cannot tell them apart. Where several "
        "raters scored a night, the reference is their majority unless one was chosen; "
        "a tie went to the rater closest to the others.",
        f"Time in bed ran from lights off to lights on in {lights} of {_count(study['n_nights'], 'night')}; a bound "
        "with no marker is the reference's first or last scored epoch. Efficiency is total sleep time over the "
        "compared time in bed, and maintenance is total sleep time over sleep period time. Wake after sleep onset "
        "runs to the end of time in bed. REM latency counts from sleep onset.",
        f"Differences are device minus reference. They were tested with a paired t-test if they passed Shapiro-Wilk "
        f"at {ALPHA}, and otherwise with Wilcoxon's signed-rank test (two-sided, zero differences dropped). Holm's "
        "correction is across one device's measures. Cohen's d is the bias over the pooled SD of the two sides. "
        "Limits of agreement are the bias ± 1.96 SD. The bias has a t interval with errors clustered by subject.",
        f"Other intervals are 95% percentile intervals from {RESAMPLES} bootstrap draws of subjects. A transition is "
        "correct when both hypnograms make the same change at the same epoch; the rate with slack is the share of "
        f"all changes, on either side, that the other side also makes within {SLACK_EPOCHS} epochs.",
    ]


def overview_tables(study: StudyResult) -> list[Table]:
    tables = [_overview(study), _transitions(study)]
    if len(study["devices"]) > 1:
        tables[1:1] = [_ranking(study["ranking"]), _ranking_by_measure(study["ranking"])]
    return tables


def measure_tables(device: DeviceResult) -> list[Table]:
    return [_bland_altman(device), _tests(device)]


def epoch_tables(device: DeviceResult, scheme_key: str) -> list[Table]:
    """The pooled matrix, then the indexes."""
    scheme, pooled = SCHEMES[scheme_key], device["pooled"][scheme_key]
    matrix = [
        [label, *(f"{count}\n{_share(share)}" for count, share in zip(counts, shares, strict=True))]
        for label, counts, shares in zip(scheme.labels, pooled["confusion"], pooled["shares"], strict=True)
    ]
    indexes = [
        [label, *(f"{_share(each[name])}\n{_over_nights(each[name])}" for each in pooled["per_stage"].values())]
        for name, label in INDEX_LABELS.items()
    ]
    summary = f"κ {_kappa(pooled['kappa'])}; accuracy {_share(pooled['accuracy'])}%."
    return [
        Table(
            f"Confusion matrix: {scheme.label}",
            ["Reference", *scheme.labels],
            matrix,
            f"{summary} Columns are the device. Epochs, then % of the row (95% interval).",
        ),
        Table(
            f"Each stage against the rest: {scheme.label}",
            ["%", *scheme.labels],
            indexes,
            "Pooled epochs (95% interval), then the mean ± SD of the nights.",
        ),
    ]


def night_tables(device: DeviceResult) -> list[Table]:
    return [_nights_table(device), _night_matrices(device)]


def rater_tables(study: StudyResult) -> list[Table]:
    """One table, if any night had several raters."""
    rows = [
        [
            night["name"],
            str(night["n_raters"]),
            number(night["fleiss_kappa"], 2),
            "yes" if night["needs_review"] else "no",
        ]
        for night in study["nights"]
        if night["n_raters"] > 1
    ]
    return [Table("Agreement between raters", ["Night", "Raters", "Fleiss' κ", "Needs review"], rows)] if rows else []


def _night_matrices(device: DeviceResult) -> Table:
    labels = SCHEMES[device["scheme"]].labels
    rows = [[night["name"], *(" / ".join(map(str, row)) for row in night["confusion"])] for night in device["nights"]]
    note = f"A column is the reference's stage, and holds the epochs that the device called {' / '.join(labels)}."
    return Table("Confusion matrix of each night", ["Night", *labels], rows, note)


def _nights_table(device: DeviceResult) -> Table:
    header = ["Night", "Subject", "Epochs", "Covered (%)", "κ", "Accuracy (%)", "Correct changes (%)", "Sleep (min)"]
    rows = [
        [
            *(night["name"], night["subject"], str(night["n_epochs"]), share_pct(night["coverage"])),
            *(number(night["kappa"], 2), share_pct(night["accuracy"]), share_pct(night["lmi"]["rate_either_changed"])),
            " / ".join(number(night[side]["tst_min"], 1) for side in ("reference", "device")),
        ]
        for night in device["nights"]
    ]
    note = "Correct changes are counted where either side changes. Sleep is the reference's, then the device's."
    return Table("Night by night", header, rows, note, labels=2)


def _overview(study: StudyResult) -> Table:
    rows = []
    for device in study["devices"]:
        for position, key in enumerate(schemes_of(device)):
            pooled = device["pooled"][key]
            kappa = pooled["kappa"]
            rows.append(
                [
                    *("" if position else device["name"], SCHEMES[key].label),
                    *("" if position else str(device["n_nights"]), _kappa(kappa), landis_koch(kappa["value"]) or DASH),
                    *(_mean_sd((kappa["mean"], kappa["sd"]), 2), _share(pooled["accuracy"])),
                ]
            )
    header = ["Device", "Stages", "Nights", "Pooled κ", "Band", "κ by night", "Accuracy (%)"]
    note = "In brackets, 95% intervals by subject. κ by night is the mean ± SD. Bands are Landis and Koch's."
    return Table("Agreement, epoch by epoch", header, rows, note, labels=2)


def _ranking(ranking: Ranking) -> Table:
    rows = [
        [
            *(str(place), row["device"], _bracketed(number(row["kappa"], 2), span(row["interval"]))),
            *(span(row["behind_best"], 3), share_pct(row["accuracy"]), share_pct(row["transitions"])),
        ]
        for place, row in enumerate(ranking["devices"], 1)
    ]
    nights = _count(ranking["n_nights"], "night") + (" that every device recorded" if ranking["same_nights"] else "")
    note = (
        f"On the {nights}, in the stages that all give: {SCHEMES[ranking['scheme']].label}. Where the 95% interval "
        "of the first device's lead includes 0, the study does not tell the two apart."
    )
    header = ["Rank", "Device", "Pooled κ", "First's lead in κ", "Accuracy (%)", "Correct changes (%)"]
    return Table("Ranking", header, rows, note, labels=2)


def _ranking_by_measure(ranking: Ranking) -> Table:
    names = [row["device"] for row in ranking["devices"]]

    def places(orders: Mapping[str, list[str]], name: str) -> str:
        return " / ".join(str(orders[by].index(name) + 1) if name in orders[by] else DASH for by in CRITERIA)

    rows = [
        [MEASURES[key].heading, *(places(each, name) for name in names)] for key, each in ranking["measures"].items()
    ]
    note = (
        f"Each device's place by {' / '.join(CRITERIA.values())}; 1 is closest to the reference. "
        "A high p does not show agreement: a noisy device earns one too."
    )
    return Table("Ranking by sleep measure", ["Measure", *names], rows, note)


def _transitions(study: StudyResult) -> Table:
    counts = [device["lmi"] for device in study["devices"]]
    rows = [
        [f"{label} (%)", *(_share(lmi[name]).replace(" (", "\n(") for lmi in counts)]
        for name, label in RATE_LABELS.items()
    ]
    rows += [[label, *(str(lmi[name]) for lmi in counts)] for name, label in GROUP_LABELS.items()]
    note = (
        "The last six rows count changes. An incorrect wake change disagrees about being awake before or after it; "
        "an incorrect sleep change only about the stage of sleep. Each device is in its own stages."
    )
    return Table("Changes of stage (localized mismatch)", ["", *(d["name"] for d in study["devices"])], rows, note)


def _bland_altman(device: DeviceResult) -> Table:
    rows = [
        [
            *(MEASURES[key].heading, str(each["n"]), _mean_sd(each["reference"]), _mean_sd(each["device"])),
            _bracketed(number(each["bias"], 1), span(each["bias_interval"], 1)),
            span(each["limits"], 1) + (" †" if has_trend(each) else ""),
        ]
        for key, each in device["measures"].items()
    ]
    note = "Mean ± SD. Bias is device minus reference (95% interval)."
    if any(map(has_trend, device["measures"].values())):
        note += " † The difference changes with the size of the measure, so fixed limits describe it poorly."
    if device["scheme"] == TYPE_II.key:
        note += " Deep sleep includes REM."
    return Table(
        "Sleep measures", ["Measure", "Nights", "Reference", "Device", "Bias", "Limits of agreement"], rows, note
    )


def _tests(device: DeviceResult) -> Table:
    rows = [
        [
            *(MEASURES[key].heading, _TESTS.get(each["test"] or "") or each["reason"] or DASH, p_value(each["p"])),
            *(p_value(each["p_holm"]), number(each["cohen_d"], 2), number(each["pearson_r"], 2)),
        ]
        for key, each in device["measures"].items()
    ]
    note = f"Wilcoxon's test where the differences are not normal. A test needs {FEWEST_NIGHTS} nights."
    return Table("Paired tests", ["Measure", "Test", "p", "p (Holm)", "Cohen's d", "Pearson's r"], rows, note, labels=2)


def _misses_all_rem(confusion: Sequence[Sequence[int]]) -> bool:
    return any(confusion[-1]) and not any(row[-1] for row in confusion)


def _kappa(estimate: Estimate) -> str:
    return _bracketed(number(estimate["value"], 2), span(estimate["interval"]))


def _share(estimate: Estimate) -> str:
    return _bracketed(share_pct(estimate["value"]), span(estimate["interval"], 1, 100))


def _over_nights(estimate: Estimate) -> str:
    return _mean_sd([None if share is None else 100 * share for share in (estimate["mean"], estimate["sd"])])


def _bracketed(value: str, interval: str) -> str:
    return value if interval == DASH else f"{value} ({interval})"


def _mean_sd(pair: Sequence[float | None], decimals: int = 1) -> str:
    return " ± ".join(number(value, decimals) for value in pair if value is not None) or DASH


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _nights(names: Sequence[str]) -> str:
    return f"{_count(len(names), 'night')} ({', '.join(names[:3])}{', …' if len(names) > 3 else ''})"
