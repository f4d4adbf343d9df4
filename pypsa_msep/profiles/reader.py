"""Read one series from a file."""

import datetime as dt
import logging
import math
import numbers
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_msep.errors import InputError
from pypsa_msep.profiles import columns, zones
from pypsa_msep.profiles.dates import DAY, HOUR
from pypsa_msep.profiles.files import read_tables
from pypsa_msep.profiles.hours import place_in_year
from pypsa_msep.profiles.numerals import read_numbers
from pypsa_msep.profiles.stamps import read_day_stamps, read_stamps
from pypsa_msep.profiles.steps import HOURS
from pypsa_msep.profiles.table import Table, is_blank, sample

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    """The arguments of `read_profile`."""

    file: str | os.PathLike[str]
    column: str | None = None
    rating: float = 1
    year: int | None = None
    timezone: str | dt.tzinfo | None = None


@dataclass
class Profile:
    """8760 hourly values in one standard time."""

    values: np.ndarray
    name: str
    year: int
    offset: int | None  # minutes east of UTC
    local: int | None  # that of the site, where it is known and the times are in another
    phase: int  # minutes past the hour at which the file stamps its hours

    def move_to(self, offset: int) -> str:
        """Shift to another standard time, wrapping at the year's end, and say how."""
        shift = 0 if self.offset is None else offset - self.offset
        was, self.offset = self.offset, offset
        if was is None or not shift:
            return ""
        if (shift + self.phase) % HOUR == 0:  # UTC stamps at half past are whole hours in India
            shift += self.phase
        whole, part = divmod(shift, HOUR)
        self.values = np.roll(self.values, whole)
        if part:
            self.values += part / HOUR * (np.roll(self.values, 1) - self.values)
        return (
            f"moved {abs(shift) / HOUR:g} h {'later' if shift > 0 else 'earlier'}, from {zones.offset_name(was)} to "
            f"{zones.offset_name(offset)}, wrapping at the year's end{' and blending neighbouring hours' * bool(part)}"
        )


def read_profile(
    file: str | os.PathLike[str],
    column: str | None = None,
    rating: float = 1,
    year: int | None = None,
    timezone: str | dt.tzinfo | None = None,
) -> pd.Series:
    """Read one year of hourly values from a CSV, TSV, xlsx or netCDF file.

    Parameters
    ----------
    file
        The file, as it was downloaded or saved.
    column
        A header, or a start that only one header has. Not needed if the file has one series.
        In a workbook, ``"Sheet!header"`` also chooses the sheet.
    rating
        What to divide the values by, in their own unit.
    year
        The year to read from a file that has several.
    timezone
        The site's time zone, such as ``"Europe/Berlin"`` or ``"UTC+8"``. Times that state no zone are taken to be in
        it, and times that state another are moved to it.

    Returns
    -------
    8760 values, indexed by the start of each hour in standard time, without 29 February.

    Raises
    ------
    InputError
        If the file cannot be read beyond doubt. The message names the file, the place and the fix.
    """
    profile = read_source(Source(file, column, rating, year, timezone))
    hours = pd.date_range(f"{profile.year}-01-01", f"{profile.year}-12-31 23:00", freq="h", name="time")
    return pd.Series(profile.values, hours[(hours.month != 2) | (hours.day != 29)], name=profile.name)


def read_source(
    source: Source, fallback: str | None = None, open_file: Callable[[Path], list[Table]] = read_tables
) -> Profile:
    """`fallback` is the column to read if none is given and the file has several."""
    try:
        zone = _check(source)
        table, column = columns.choose(open_file(Path(source.file).expanduser()), source.column, fallback)
        return _read(source, zone, table, column)
    except InputError as error:
        raise InputError(f"{source.file}: {error}") from None


def _check(source: Source) -> dt.tzinfo | None:
    """Refuse faulty arguments, all at once, and return the time zone."""
    rating, year = source.rating, source.year
    zone = zones.parse_zone(source.timezone) if isinstance(source.timezone, str) else source.timezone
    rules = {
        "file": (isinstance(source.file, str | os.PathLike) and "\0" not in str(source.file), "a path"),
        "column": (source.column is None or isinstance(source.column, str) and source.column.strip(), "a header"),
        "rating": (
            isinstance(rating, numbers.Real) and not isinstance(rating, bool) and 0 < float(rating) < math.inf,
            "a number above 0",
        ),
        "year": (year is None or isinstance(year, numbers.Integral) and 1700 <= int(year) <= 2250, "a year like 2021"),
        "timezone": (source.timezone is None or isinstance(zone, dt.tzinfo), "like 'Europe/Berlin', 'UTC' or 'UTC+8'"),
    }
    faults = [f"`{key}` is {getattr(source, key)!r} and must be {rule}" for key, (ok, rule) in rules.items() if not ok]
    if faults:
        raise InputError("; ".join(faults) + ".")
    return zone


def _read(source: Source, zone: dt.tzinfo | None, table: Table, column: int | None) -> Profile:
    hours = columns.hour_columns(table) if column is None else {column: 0}
    used = list(hours)
    name = table.sheet or Path(source.file).stem if column is None else table.names[column]
    label = f"{source.file}, {name!r}"
    cells: Sequence[str] = [cell for row in zip(*(table.columns[c] for c in used), strict=True) for cell in row]

    def place(cell: int) -> str:
        return table.place(cell // len(used), used[cell % len(used)])

    empty = np.array([is_blank(cell) for cell in cells])
    # A column for the 25th hour is empty on all days but one.
    kept = np.flatnonzero(~empty | np.tile(np.array(list(hours.values())) < DAY, len(table.lines)))
    stamps = read_day_stamps(table, list(hours.values()), kept) if column is None else read_stamps(table, column)
    year = place_in_year(stamps, empty[kept], source.year, zone, lambda i: table.place(kept[i] // len(used)))
    chosen = kept[year.cells]
    for row in np.intersect1d(chosen // len(used), list(table.ragged))[:1].tolist():
        raise InputError(f"{table.place(row, column)}: the row {table.ragged[row]}.")
    others = (c for c, kind in enumerate(table.kinds) if kind == "number")
    values = read_numbers(
        [cells[i] for i in chosen.tolist()],
        lambda i: place(chosen[i]),
        (cell for c in others for cell in sample(table.columns[c], 400)),
        ";" if _has_dotted_dates(table) and table.delimiter == "\t" else table.delimiter,
        lambda text: logger.warning("%s: %s", source.file, text),
    )
    means = np.bincount(year.hours, values, HOURS) / np.bincount(year.hours, minlength=HOURS)
    profile = Profile(means / float(source.rating), name, year.year, year.offset, stamps.local, year.phase)
    if zone is not None:
        profile.local = zones.standard_offset(zone, year.year)
        year.notes.append(profile.move_to(profile.local))
    for note in filter(None, year.notes):
        logger.info("%s: %s", label, note)
    if year.step < HOUR and re.search(r"(?<![a-z])[kmg]?wh\b", name.lower()):
        logger.warning(
            "%s: energies are averaged, not summed, so the values are per %d minutes. Give `rating` likewise: "
            "the rated power times %g h", label, year.step, year.step / HOUR,
        )  # fmt: skip
    return profile


def _has_dotted_dates(table: Table) -> bool:
    """Like semicolons, 31.01.2021 suggests a country that writes decimal commas."""
    return any(re.match(r"\d\d?\.\d\d?\.\d{4}", column[0]) for column in table.columns)
