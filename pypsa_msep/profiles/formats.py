"""Weather formats whose preamble has a fixed layout, rewritten as an ordinary header and a stated time zone."""

import re
from dataclasses import replace

from pypsa_msep.errors import InputError
from pypsa_msep.profiles import zones
from pypsa_msep.profiles.dates import HOUR
from pypsa_msep.profiles.numerals import is_number
from pypsa_msep.profiles.table import Grid

# The fields of an EnergyPlus weather file, as far as profiles use them, each with its mark for a missing value.
_EPW_FIELDS = {
    **dict.fromkeys(("Year", "Month", "Day", "Hour", "Minute", "Source flags"), ""),
    "Dry bulb temperature (C)": "99.9",
    "Dew point temperature (C)": "99.9",
    "Relative humidity (%)": "999",
    "Pressure (Pa)": "999999",
    "Extraterrestrial horizontal radiation (Wh/m2)": "9999",
    "Extraterrestrial direct normal radiation (Wh/m2)": "9999",
    "Horizontal infrared radiation (Wh/m2)": "9999",
    "Global horizontal radiation (Wh/m2)": "9999",
    "Direct normal radiation (Wh/m2)": "9999",
    "Diffuse horizontal radiation (Wh/m2)": "9999",
    "Global horizontal illuminance (lux)": "999999",
    "Direct normal illuminance (lux)": "999999",
    "Diffuse horizontal illuminance (lux)": "999999",
    "Zenith luminance (cd/m2)": "9999",
    "Wind direction (degrees)": "999",
    "Wind speed (m/s)": "999",
}
_SRW_FIELD = re.compile(r"temp\w*|pres\w*|speed|velocity|dir\w*", re.IGNORECASE)
_PREAMBLE_ROWS = 20


def with_plain_header(grid: Grid) -> Grid:
    """An EPW, SRW or TMY3 file as a table like any other. Other files come back as they are."""
    top = {i: row for i, row in enumerate(grid.rows[:_PREAMBLE_ROWS]) if any(row)}
    return _epw(grid, top) or _srw(grid, top) or _tmy3(grid, top) or grid


def _epw(grid: Grid, top: dict[int, list[str]]) -> Grid | None:
    records = {row[0].upper(): i for i, row in top.items()}
    if "LOCATION" not in records or "DATA PERIODS" not in records:
        return None
    first = records["DATA PERIODS"] + 1
    width = max(map(len, grid.rows[first : first + _PREAMBLE_ROWS]), default=0)
    names = [*_EPW_FIELDS, *(f"column {i + 1}" for i in range(len(_EPW_FIELDS), width))][:width]
    missing = [*_EPW_FIELDS.values(), *[""] * width]
    rows = [
        [cell * (cell.removesuffix(".0") != mark) for cell, mark in zip(row, missing, strict=False)]
        for row in grid.rows[first:]
    ]
    # PVGIS, whose comment this is, states the site's zone but leaves the rows in UTC.
    is_pvgis = any("irradiance time offset" in " ".join(row).lower() for row in top.values())
    zone = ["Time zone: UTC"] if is_pvgis else _zone_remark(top[records["LOCATION"]], 8)
    return _headed(grid, [zone, names], rows)


def _srw(grid: Grid, top: dict[int, list[str]]) -> Grid | None:
    """Three header rows give each column's quantity, unit and height."""
    order = list(top)
    for i, j, k in zip(order, order[1:], order[2:], strict=False):
        names, units, heights = ([cell for cell in top[row] if cell] for row in (i, j, k))
        if len(names) == len(units) == len(heights) > 1 and all(map(_SRW_FIELD.fullmatch, names)):
            if any(map(is_number, units)) or not all(map(is_number, heights)):
                return None
            header = [f"{name} {height} m ({unit})" for name, unit, height in zip(names, units, heights, strict=True)]
            rows = grid.rows[k + 1 :]
            # A table of the same quantities with no heights has its first hour in that row.
            return None if sum(map(any, rows)) % 24 == 23 else _headed(grid, [header], rows)
    return None


def _tmy3(grid: Grid, top: dict[int, list[str]]) -> Grid | None:
    """The station's row has no keys; its fourth cell is the offset from UTC."""
    for station, header in zip(top, list(top)[1:], strict=False):
        if sum(map(bool, top[station])) >= 6 and top[header][0].upper().startswith("DATE (MM/DD/YYYY"):
            return _headed(grid, [_zone_remark(top[station], 3)], grid.rows[header:])
    return None


def _zone_remark(row: list[str], column: int) -> list[str]:
    cell = "".join(row[column : column + 1])
    hours = cell.replace(",", ".")
    if not re.fullmatch(r"[+-]?\d+(\.\d*)?", hours) or abs(float(hours)) > 14:
        raise InputError(
            f"cell {column + 1} of the station's row is {cell[:40]!r}. Put the hours from UTC there, as in -5."
        )
    return [f"Time zone: {zones.offset_name(round(float(hours) * HOUR))}"]


def _headed(grid: Grid, head: list[list[str]], rows: list[list[str]]) -> Grid:
    """The grid's last `rows` under a new head. They keep their line numbers."""
    return replace(grid, rows=[*head, *rows], lines=[0] * len(head) + grid.lines[len(grid.lines) - len(rows) :])
