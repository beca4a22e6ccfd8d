"""How much the wrist moves, and when each accelerometer was off the body."""

from collections.abc import Iterator

from analysis.indicators.indicator import Findings, Indicator, Line, Row, Samples, Series
from analysis.modules import accelerometers
from analysis.recording import Recording, Stream
from analysis.signals.movement import movement_level
from analysis.signals.spans import to_spans
from analysis.signals.wear import NightTables


def movement_row(label: str, module: str, place: int, side: str = "") -> Row:
    line = Line(f"{module}_peak_mg", samples=f"{module}_mg")
    notes = ("mg, peak of 30 s", "", "mg, each sample")
    return Row("movement", label, (line,), place, 44 if side else 38, "mg", notes=notes, module=module, side=side)


def movement_samples(recording: Recording, *modules: str) -> Iterator[Samples]:
    for module in filter(recording.streams.__contains__, modules):
        moves = movement_level(recording.streams[module])
        yield Samples(f"{module}_mg", module, Stream(moves.t_s, {"value": moves.channels["level_mg"]}))


def _measure(night: NightTables) -> Findings:
    wrist = night.table("wrist")
    return Findings(
        {"wrist_peak_mg": wrist["peak_mg"], "wrist_mean_mg": wrist["movement_mg"]},
        {"not_worn_s": {module: to_spans(night.not_worn(module)) for module in accelerometers()}},
    )


MOVEMENT = Indicator(
    "Movement",
    (Series("wrist_peak_mg", 0, of_body=True), Series("wrist_mean_mg", 1)),
    _measure,
    rows=(movement_row("Wrist movement", "wrist", 10),),
    samples=lambda recording: movement_samples(recording, "wrist"),
)
