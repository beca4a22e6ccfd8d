"""The cells of an xlsx workbook, as text."""

import io
import zipfile
from datetime import datetime, time, timedelta
from typing import Any

from analysis.errors import InputError
from analysis.formats.files import MB, InputFile

ZIP_MAGIC = b"PK\x03\x04"
MAX_UNPACKED_BYTES = 200 * MB
MAX_CELLS = 5_000_000


def read_sheets(file: InputFile, data: bytes) -> dict[str, list[list[str]]]:
    """Each visible sheet's rows, by its title."""
    import openpyxl  # parses with defusedxml, which is installed

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise file.error(f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES // MB} MB")
            if "[Content_Types].xml" not in archive.namelist():
                raise file.error("this is an archive, not an xlsx workbook; unpack it, or save it as .xlsx or CSV")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        return _cells(file, [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"])
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise file.error("the workbook is damaged or cut short") from error


def _cells(file: InputFile, sheets: list[Any]) -> dict[str, list[list[str]]]:
    cells: dict[str, list[list[str]]] = {}
    count = 0
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
        rows = cells[sheet.title] = []
        for row in sheet.iter_rows(values_only=True):
            count += len(row) + 1
            if count > MAX_CELLS:
                raise file.error(f"the workbook has more than the limit of {MAX_CELLS:,} cells")
            rows.append([_text(value) for value in row])
    return cells


def _text(value: object) -> str:
    if isinstance(value, datetime):
        if value.year <= 1900:  # a time of day that was counted on past midnight
            return value.time().isoformat()
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)
