"""An xlsx workbook to rows of cells."""

import datetime as dt
import warnings
import zipfile
from pathlib import Path
from typing import Any

from pypsa_msep.errors import InputError
from pypsa_msep.profiles import sizes
from pypsa_msep.profiles.numerals import Typed
from pypsa_msep.profiles.table import Grid


def read_workbook(path: Path) -> list[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            # zipfile never unpacks more of a member than the size that the archive states.
            sizes.check_bytes(sum(member.file_size for member in archive.infolist()), "unpacked, the file")
            if not any(name.endswith("workbook.xml") for name in archive.namelist()):
                raise InputError("this is a zip archive and no xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _grids(openpyxl.load_workbook(stream, read_only=True, data_only=True))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(f"the workbook is damaged ({error}). Open it and save it again.") from None


def _grids(workbook: Any) -> list[Grid]:
    grids, row_count, cell_count, checked = [], 0, 0, 0
    for sheet in workbook.worksheets:
        sheet.reset_dimensions()  # many writers state them wrongly
        rows = []
        for values in sheet.iter_rows(values_only=True):
            row_count, cell_count = row_count + 1, cell_count + len(values)
            if row_count + cell_count > checked + 100_000:
                sizes.check_shape(row_count, cell_count)
                checked = row_count + cell_count
            rows.append([_cell(value) for value in values])
        grids.append(Grid(rows, list(range(1, len(rows) + 1)), sheet=sheet.title))
    sizes.check_shape(row_count, cell_count)
    return grids


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Typed(value)
    # Excel counts days from 1900, so a time of 24:00 comes back as that calendar's first day.
    if isinstance(value, dt.datetime) and value.year <= 1900:
        value = dt.timedelta(days=value.day == 1, hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, dt.time):
        value = dt.timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, dt.timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, dt.datetime):  # times filled down by formula drift by milliseconds
        return (value + dt.timedelta(seconds=30)).isoformat(" ", "minutes")
    return str(value).strip()
