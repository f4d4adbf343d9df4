"""Flat tables as one Excel workbook, in which every name stays text."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

MAX_ROWS = 1_048_575  # A sheet holds this many rows below its header.
MAX_WIDTH = 40  # No column is wider than this many characters.
# From each size on, a number is shown in this format. Its cell keeps every digit.
FORMATS = [(100, "#,##0"), (1, "0.00"), (1e-3, "0.0000"), (0, "0.0E+00")]
YEARS = re.compile("build_year|existing_until|investment_period")
# XML cannot hold these characters. The file format spells them _xHHHH_, and so also what only looks like that.
NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(tables: Mapping[str, pd.DataFrame], file: Path) -> None:
    """One sheet for each table. A table that is too long continues on further sheets."""
    book = Workbook(write_only=True)
    for name, table in tables.items():
        for number, start in enumerate(range(0, max(len(table), 1), MAX_ROWS), 1):
            _fill(book.create_sheet(name if number == 1 else f"{name} {number}"), table.iloc[start : start + MAX_ROWS])
    book.save(file)


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    sheet.freeze_panes = "A2"
    for number, (header, column) in enumerate(table.head(100).items(), 1):
        texts = [header] if column.dtype.kind == "f" else [header, *column]
        longest = max(12, *(len(str(text)) for text in texts))
        sheet.column_dimensions[get_column_letter(number)].width = min(longest + 2, MAX_WIDTH)
    headers = [_text(sheet, header) if isinstance(header, str) else WriteOnlyCell(sheet, header) for header in table]
    for cell in headers:
        cell.font = Font(bold=True)
    sheet.append(headers)
    has_years = [bool(YEARS.fullmatch(str(header))) for header in table]
    for row in table.astype(object).to_numpy().tolist():
        sheet.append([_cell(sheet, value, is_year) for value, is_year in zip(row, has_years, strict=True)])


def _cell(sheet: Any, value: Any, is_year: bool) -> Any:
    if isinstance(value, float):
        if not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = "0" if is_year else next(shown for least, shown in FORMATS if abs(value or 100) >= least)
        return cell
    if isinstance(value, int) or (isinstance(value, datetime) and value is not pd.NaT and value.tzinfo is None):
        return value
    return None if value is None or value is pd.NaT or value is pd.NA else _text(sheet, str(value))


def _text(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text))
    cell.data_type = "s"  # Otherwise "=1+1" would be a formula, and "#N/A" an error.
    return cell
