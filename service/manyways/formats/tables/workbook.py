"""The sheets of an Excel workbook, as text. openpyxl parses them with defusedxml."""

import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from defusedxml import DefusedXmlException

from manyways.errors import ManywaysError
from manyways.formats.common.files import damaged, open_zip, wrong_kind
from manyways.formats.common.report import Faults, Report
from manyways.formats.common.values import clock_text
from manyways.formats.tables.numbers import cell_text
from manyways.formats.tables.sheet import HEADER_WITHIN, Row, Sheet, sheet_of

_MAX_ROWS = 2**20
_EXCEL_EPOCH = datetime(1899, 12, 31)  # noqa: DTZ001


def read_sheets(
    path: Path,
    is_header: Callable[[list[str]], bool],
    max_expanded_mb: int,
    faults: Faults,
    report: Report,
) -> list[Sheet]:
    """Return the visible sheets that have a header. The report names the others."""
    sheets = []
    with open_zip(path, max_expanded_mb), path.open("rb") as file, warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would lose on saving.
        warnings.simplefilter("ignore")
        try:
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for worksheet in workbook.worksheets:
                name, rows = f"{path.name}, sheet {worksheet.title}", _rows(worksheet)
                top = islice(rows, HEADER_WITHIN if worksheet.sheet_state == "visible" else 0)
                if header := next((cells for _, cells in top if is_header(cells)), None):
                    sheet = sheet_of(name, header, rows, None, faults)
                    sheets.append(replace(sheet, title=worksheet.title))
                else:
                    report.notes.append(f"{name} is hidden, or holds no arcs or locations.")
        except ManywaysError:
            raise
        except Exception as error:
            # openpyxl has no error of its own: a broken workbook raises anything at all.
            if any(isinstance(each, DefusedXmlException) for each in (error, error.__cause__)):
                advice = "They are not resolved. Save it again from a spreadsheet program."
                raise wrong_kind(path, "declares XML entities", advice) from None
            raise damaged(path, str(error).partition("\n")[0][:100]) from None
    return sheets


def _rows(worksheet: Any) -> Iterator[Row]:
    # Some programs state a wrong size, which would cut the sheet short.
    worksheet.reset_dimensions()
    for number, cells in enumerate(islice(worksheet.iter_rows(), _MAX_ROWS), 1):
        yield number, [_text(cell) for cell in cells]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str | int | float):
        is_padded = type(value) in (int, float) and re.fullmatch("0+", cell.number_format or "")
        return cell_text(value).zfill(len(cell.number_format) if is_padded else 0)
    if isinstance(value, time):
        value = datetime.combine(_EXCEL_EPOCH, value)
    if isinstance(value, datetime) and value.year <= 1900:
        value -= _EXCEL_EPOCH
    if isinstance(value, timedelta):
        return f"{clock_text(round(value.total_seconds()))}:00"[:8]
    return str(value).removesuffix(" 00:00:00")
