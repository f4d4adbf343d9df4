"""Read one series from a file."""

import datetime as dt
import math
import numbers
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.profiles import columns, zones
from pypsa_msep.profiles.dates import DAY, HOUR
from pypsa_msep.profiles.daylight import LocalTime
from pypsa_msep.profiles.decoding import encoding_advice
from pypsa_msep.profiles.energy import refuse_unsettled_energy
from pypsa_msep.profiles.files import Contents, read_contents
from pypsa_msep.profiles.hours import place_in_year
from pypsa_msep.profiles.numerals import Notation, read_series
from pypsa_msep.profiles.snapshots import average_over
from pypsa_msep.profiles.steps import HOURS
from pypsa_msep.profiles.table import Table, is_blank, sample
from pypsa_msep.profiles.time_columns import read_day_stamps, read_stamps

logger = log.Logger(__name__)


@dataclass(frozen=True)
class Source:
    """The arguments of `read_profile`."""

    file: str | os.PathLike[str]
    column: str | None = None
    rating: float = 1
    year: int | None = None
    timezone: str | dt.tzinfo | None = None
    daylight_saving: bool | None = None
    energy_per_step: bool | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass
class Profile:
    """8760 hourly values in one standard time."""

    values: np.ndarray
    name: str
    year: int
    offset: int | None  # minutes east of UTC
    local: int | None  # the site's offset, where it is known and the times are in another zone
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
    *,
    daylight_saving: bool | None = None,
    energy_per_step: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    snapshots: pd.Index | None = None,
) -> pd.Series:
    """Read one year of hourly values from a CSV, TSV, xlsx, netCDF, EPW or SRW file.

    Parameters
    ----------
    file : str or path-like
        The file, as it was downloaded or saved. Its content decides how it is read, not its extension.
    column : str, optional
        A header, or a start that only one header has. Case, spaces and units in brackets do not matter. It is not
        needed if the file has one series. ``"Sheet!header"`` also chooses a workbook's sheet, ``"wind north"`` one
        label of a netCDF variable with more dimensions, and ``"column 14"`` a column by its place.
    rating : float, default 1
        The values are divided by this, in their own unit: the plant's MW, or 100 for percentages without a sign.
    year : int, optional
        The year to read from a file that has several.
    timezone : str or datetime.tzinfo, optional
        The site's time zone, such as ``"Europe/Berlin"`` or ``"UTC+8"``. Times that state no zone are taken to be in
        it, and times that state another are moved to it.
    daylight_saving : bool, optional
        Whether times without a UTC offset follow the zone's clock changes. It is needed for a file that has
        24 hours on every day in a zone whose clock changes, and so does not show it.
    energy_per_step : bool, optional
        Whether each value is the energy of its step, so that the steps of an hour are added and not averaged. It is
        needed for steps shorter than an hour with a unit such as MWh. `rating` is then a power, such as MW.
    decimal : {".", ","}, optional
        The decimal mark. It is needed if no cell shows whether a number such as ``39.564`` has thousands or decimals.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1252"`` or ``"gb18030"``. By default it is detected, which may
        garble a header that is not in UTF-8 or UTF-16.
    snapshots : pandas.Index, optional
        A network's ``n.snapshots``, of any step and calendar year, with or without periods. Each snapshot gets the
        mean of the hours from its start to the next snapshot, on the same day of the year.

    Returns
    -------
    pandas.Series
        One value per snapshot. Without `snapshots`, 8760 values, indexed by the start of each hour in standard time,
        without 29 February.

    Raises
    ------
    InputError
        If the file cannot be read beyond doubt. The message names the file, the place and the fix.

    Examples
    --------
    A year of hourly output from 2019 goes on a network with six-hour steps in 2030.

    >>> import pathlib, tempfile
    >>> hours = pd.date_range("2019", periods=8760, freq="h")
    >>> n = pypsa.Network(snapshots=pd.date_range("2030", periods=1460, freq="6h"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "farm.csv")
    ...     pd.DataFrame({"output": hours.hour}, hours).to_csv(file)
    ...     wind = pypsa_msep.read_profile(file, "output", rating=25, snapshots=n.snapshots)
    >>> wind.head(4).round(2).tolist()
    [0.1, 0.34, 0.58, 0.82]
    """
    source = Source(file, column, rating, year, timezone, daylight_saving, energy_per_step, decimal, encoding)
    profile = read_source(source)
    if snapshots is not None:
        return average_over(profile.values, snapshots).rename(profile.name)
    hours = pd.date_range(f"{profile.year}-01-01", f"{profile.year}-12-31 23:00", freq="h", name="time")
    return pd.Series(profile.values, hours[(hours.month != 2) | (hours.day != 29)], name=profile.name)


def read_source(
    source: Source, fallback: str | None = None, open_file: Callable[[Path, str | None], Contents] = read_contents
) -> Profile:
    """Read one series. `fallback` is the column to read if none is given and the file has several."""
    contents = Contents([])
    try:
        zone = _check(source)
        contents = open_file(Path(source.file).expanduser(), source.encoding)
        return _read(source, zone, *columns.choose(contents.tables, source.column, fallback))
    except InputError as error:
        may_be_garbled = contents.is_guess or contents.encoding and isinstance(error, columns.MissingColumnError)
        advice = f" {encoding_advice(contents.encoding)}" if may_be_garbled else ""
        raise InputError(f"{source.file}: {error}{advice}") from None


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
        "daylight_saving": (isinstance(source.daylight_saving, bool | None), "True or False"),
        "energy_per_step": (isinstance(source.energy_per_step, bool | None), "True or False"),
        "decimal": (source.decimal in (None, ".", ","), "'.' or ','"),
        "encoding": (isinstance(source.encoding, str | None), "a name such as 'utf-8' or 'cp1252'"),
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
    texts, local = np.array(cells, dtype=object)[kept], LocalTime(zone, source.daylight_saving)
    year = place_in_year(stamps, texts, source.year, local, lambda i: table.place(kept[i] // len(used)))
    chosen = kept[year.cells]
    for row in np.intersect1d(chosen // len(used), list(table.ragged))[:1].tolist():
        raise InputError(f"{table.place(row, column)}: the row {table.ragged[row]}.")
    others = (c for c, kind in enumerate(table.kinds) if kind == "number")
    neighbours = (cell for c in others for cell in sample(table.columns[c], 400))
    notation = Notation(source.decimal, table.delimiter, neighbours)
    values = read_series([cells[i] for i in chosen.tolist()], lambda i: place(chosen[i]), notation)
    divisor = 1 if source.energy_per_step else np.bincount(year.hours, minlength=HOURS)
    hourly = np.bincount(year.hours, values, HOURS) / divisor
    if year.step < HOUR:
        if source.energy_per_step is None:
            refuse_unsettled_energy(table, column, year.step)
        year.notes.append(
            f"steps of {year.step} minutes are {'added up' if source.energy_per_step else 'averaged'} to hours"
        )
    profile = Profile(hourly / float(source.rating), name, year.year, year.offset, stamps.local, year.phase)
    if zone is not None:
        profile.local = zones.standard_offset(zone, year.year)
        year.notes.append(profile.move_to(profile.local))
    for note in filter(None, year.notes):
        logger.info("%s: %s", label, note)
    return profile
