"""Everything that a study hands over: the PDF report, the CSV tables and each figure as a file of its own."""

import io
import json
from collections.abc import Callable

import matplotlib

from analysis.reporting.document import Document
from analysis.reporting.study import figures, tables
from analysis.reporting.study.csv_files import study_csvs
from analysis.reporting.study.figures import Drawing
from analysis.reporting.study.tables import SIMULATED
from analysis.validation.schemes import SCHEMES
from analysis.validation.study.comparison import DeviceResult, StudyResult

REPORT = "report.pdf"

Files = dict[str, bytes]


def study_files(
    study: StudyResult, title: str, *, simulated: bool = False, on_device: Callable[[int], None] = lambda done: None
) -> Files:
    """Each file by its path. A device's figures are `figures/<its number from 1>-<figure>.svg` and `.pdf`."""
    files = {"study.json": json.dumps(study, allow_nan=False).encode(), **study_csvs(study)}
    document = Document(title, SIMULATED if simulated else "Sleepsite validation study")
    document.paragraphs([f"{tables.size_of(study)}.", *[SIMULATED] * simulated, *tables.cautions(study)])
    overview, *others = tables.overview_tables(study)
    document.table(overview)
    _add(figures.overview_drawing(study), "", document, files)
    for table in others:
        document.table(table)
    for number, device in enumerate(study["devices"], 1):
        _device_pages(device, f"{number}-", document, files)
        on_device(number)
    document.heading("Methods", new_page=True)
    document.paragraphs(tables.methods(study))
    for table in tables.rater_tables(study):
        document.table(table)
    for heading, sentences in (("Assumed when reading", study["assumed"]), ("Left out", study["left_out"])):
        if sentences:
            document.heading(heading)
            document.paragraphs(sentences)
    return {REPORT: document.to_pdf(), **files}


def _device_pages(device: DeviceResult, prefix: str, document: Document, files: Files) -> None:
    document.heading(device["name"], new_page=True)
    about = f"{tables.size_of(device)}; {device['n_epochs']:,} epochs. {SCHEMES[device['scheme']].label}."
    document.paragraphs([about])
    for table in tables.measure_tables(device):
        document.table(table)
    _add(figures.bland_altman_drawing(device), prefix, document, files)
    _add(figures.matrix_drawing(device), prefix, document, files)
    for key in tables.schemes_of(device):
        for table in tables.epoch_tables(device, key):
            document.table(table)
    _add(figures.transition_drawing(device), prefix, document, files)
    for table in tables.night_tables(device):
        document.table(table)


def _add(drawing: Drawing, prefix: str, document: Document, files: Files) -> None:
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        for kind in ("svg", "pdf"):
            saved = io.BytesIO()
            drawing.figure.savefig(saved, format=kind)
            drawing.figure.set_layout_engine(None)  # laying out is the slow part, and once is enough
            files[f"figures/{prefix}{drawing.name}.{kind}"] = saved.getvalue()
    document.figure(files[f"figures/{prefix}{drawing.name}.pdf"], tables.CAPTIONS[drawing.name])
