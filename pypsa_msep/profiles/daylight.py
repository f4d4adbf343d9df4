"""Take daylight saving out of a series of times."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pypsa_msep.profiles import zones
from pypsa_msep.profiles.dates import DAY
from pypsa_msep.profiles.stamps import Stamps
from pypsa_msep.profiles.steps import faults

# One zone for each rule of clock changes, tried on a file that names none. Where several fit, the offset stays unknown.
_RULES = (
    "Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago", "America/Denver",
    "America/Los_Angeles", "America/Mexico_City", "America/Santiago", "America/Sao_Paulo", "Australia/Sydney",
    "Australia/Adelaide", "Pacific/Auckland",
)  # fmt: skip


@dataclass
class Standard:
    """Times on a clock that never changes."""

    times: np.ndarray
    kept: np.ndarray  # false for empty rows at times that the clock skipped
    offset: int | None
    note: str = ""


def standard_time(stamps: Stamps, empty: np.ndarray, step: int, year: int, zone: dt.tzinfo | None) -> Standard:
    """The reading of the stamps that leaves the fewest missing or doubled steps. They run from old to new."""
    everything = np.ones(len(empty), dtype=bool)
    if stamps.offsets is not None:
        offset = int(stamps.offsets.min())
        note = f"daylight saving is taken out, to {zones.offset_name(offset)}" if np.ptp(stamps.offsets) else ""
        return Standard(stamps.starts - stamps.offsets + offset, everything, offset, note)
    stated = None if zone is None else zones.standard_offset(zone, year)
    as_given = Standard(stamps.starts, everything, stated)
    if zone is not None and _changes(zone, year):
        as_given.note = f"the times show no clock change, so they are taken as standard time in {zone}"
    if not stamps.dated or not len(faults(stamps.starts, step)):
        return as_given
    options = [option for rule in _rules(zone, year) for option in _readings(stamps, empty, step, year, rule)]
    # On a tie a named zone is believed, and otherwise the times as they stand.
    options = [as_given, *options] if zone is None else [*options, as_given]
    counts = [len(faults(option.times[option.kept], step)) for option in options]
    best = options[int(np.argmin(counts))]
    if len({option.offset for option, count in zip(options, counts, strict=True) if count == min(counts)}) > 1:
        best.offset = stated
        best.note = best.note and "the clock changes of daylight saving are taken out"
    return best


def _changes(zone: dt.tzinfo, year: int) -> bool:
    return len({dt.datetime(year, month, 1, tzinfo=zone).utcoffset() for month in range(1, 13)}) > 1


def _rules(zone: dt.tzinfo | None, year: int) -> list[dt.tzinfo]:
    if isinstance(zone, ZoneInfo):
        return [zone]
    rules: list[dt.tzinfo] = [ZoneInfo(key) for key in _RULES]
    if zone is None:
        return rules
    # Portals head a changing clock "GMT+1", but UTC never changes.
    offset = zones.standard_offset(zone, year)
    return [rule for rule in rules if offset and zones.standard_offset(rule, year) == offset]


def _readings(stamps: Stamps, empty: np.ndarray, step: int, year: int, zone: dt.tzinfo) -> Iterator[Standard]:
    """The stamps as clock times in `zone`, in each way that files label the steps around a change."""
    offset = zones.standard_offset(zone, year)
    note = f"the clock changes as in {zone}; daylight saving is taken out, to {zones.offset_name(offset)}"
    for lag in (0, step) if stamps.ending else (0,):
        utc, skipped = _to_utc(stamps.starts + lag, zone)
        yield Standard(utc - lag + offset, ~(skipped & empty), offset, note)
    if stamps.counted:  # a day of 23 or 25 hours, numbered without a gap
        midnight = stamps.starts // DAY * DAY
        midnight -= DAY * _overruns(stamps.starts)
        start, end = (_to_utc(midnight + days * DAY, zone, repeats=False)[0] for days in (0, 1))
        utc = start + stamps.starts - midnight
        yield Standard(utc + offset, ~((utc >= end) & empty), offset, note)


def _overruns(starts: np.ndarray) -> np.ndarray:
    """Steps numbered past their day's 24th hour: the next day's first steps come after them with the same times."""
    return pd.Index(starts).duplicated(keep="last") & (starts % DAY < 60)


def _to_utc(clock: np.ndarray, zone: dt.tzinfo, repeats: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """UTC for each clock time, and whether the clock skipped it. A repeated time is summer time at first."""
    index = pd.DatetimeIndex(clock.astype("M8[m]").astype("M8[s]"))
    first = ~index.duplicated() | (not repeats)
    skipped = index.tz_localize(zone, ambiguous=first, nonexistent="NaT").isna()
    local = index.tz_localize(zone, ambiguous=first, nonexistent=pd.Timedelta(hours=1))
    return local.tz_convert(None).to_numpy().astype("M8[m]").astype(int), skipped
