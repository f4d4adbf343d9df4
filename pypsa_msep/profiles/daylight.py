"""Take daylight saving out of a series of times."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pypsa_msep.errors import InputError
from pypsa_msep.profiles import zones
from pypsa_msep.profiles.dates import DAY, HOUR
from pypsa_msep.profiles.stamps import Stamps
from pypsa_msep.profiles.steps import faults
from pypsa_msep.profiles.table import is_blank

# One zone for each rule of clock changes, tried on a file that names none. Where several fit, the offset stays unknown.
_RULES = (
    "Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago", "America/Denver",
    "America/Los_Angeles", "America/Mexico_City", "America/Santiago", "America/Sao_Paulo", "Australia/Sydney",
    "Australia/Adelaide", "Pacific/Auckland",
)  # fmt: skip
# A skipped hour that looks like a filler raises a doubt if under 1% of all hours do, and settles it if under 0.1% do.
_SUSPICIOUS, _CONCLUSIVE = 0.01, 0.001


@dataclass(frozen=True)
class LocalTime:
    """What the user says of a file's clock."""

    zone: dt.tzinfo | None = None  # applies to stamps that state no zone
    daylight_saving: bool | None = None


@dataclass
class Standard:
    """Times on a clock that never changes."""

    times: np.ndarray
    kept: np.ndarray  # the stamp that each time comes from; rows at times that the clock skipped are left out
    offset: int | None
    note: str = ""
    doubt: str = ""  # why the file must be refused, if the clock that it keeps is not settled


def standard_time(stamps: Stamps, cells: np.ndarray, step: int, year: int, local: LocalTime) -> Standard:
    """The reading of the stamps that leaves the fewest missing or doubled steps. They run from old to new."""
    everything = np.arange(len(cells))
    if stamps.offsets is not None:
        offset = int(stamps.offsets.min())
        note = f"daylight saving is taken out, to {zones.offset_name(offset)}" if np.ptp(stamps.offsets) else ""
        return Standard(stamps.starts - stamps.offsets + offset, everything, offset, note)
    zone = stamps.zone or local.zone
    stated = None if zone is None else zones.standard_offset(zone, year)
    as_given = Standard(stamps.starts, everything, stated)
    if local.daylight_saving:
        zone = _changing_zone(stamps, year, local)
        if pd.Index(stamps.starts).is_unique:
            return _wall_clock(stamps.starts, year, zone)
    if local.daylight_saving is False or stamps.typical:
        return as_given
    if not stamps.dated:
        return replace(as_given, doubt=_doubt(zone, dated=False) if zone and _changes(zone, year) else "")
    if not len(faults(stamps.starts, step)):
        return _without_visible_changes(as_given, cells, step, year, zone)
    empty = np.array([is_blank(cell) for cell in cells])
    options = [option for rule in _rules(zone, year) for option in _readings(stamps, empty, step, year, rule)]
    # On a tie a named zone is believed, and otherwise the times as they stand.
    options = [as_given, *options] if zone is None else [*options, as_given]
    counts = [len(faults(option.times, step)) for option in options]
    best = options[int(np.argmin(counts))]
    if len({option.offset for option, count in zip(options, counts, strict=True) if count == min(counts)}) > 1:
        best.offset = stated
        best.note = best.note and "the clock changes of daylight saving are taken out"
    return best


def _changing_zone(stamps: Stamps, year: int, local: LocalTime) -> dt.tzinfo:
    """The zone whose clock the user says that the file follows."""
    if not stamps.dated:
        raise InputError("`daylight_saving` needs the days of one real year. Give `year` if the file states none.")
    zone = stamps.zone or local.zone
    # Portals head a changing clock "GMT+1", but UTC never changes.
    if zone and local.zone and not _changes(zone, year):
        offset = zones.standard_offset(zone, year)
        zone = local.zone if offset and offset == zones.standard_offset(local.zone, year) else zone
    if zone is None:
        raise InputError("`daylight_saving` needs a `timezone` whose clock changes, such as 'Europe/Paris'.")
    if not _changes(zone, year):
        raise InputError(
            f"`daylight_saving` is true, but the times are in {zone}, whose clock does not change in {year}. Set it "
            "to false for this file, or give the right `timezone`."
        )
    return zone


def _without_visible_changes(
    as_given: Standard, cells: np.ndarray, step: int, year: int, zone: dt.tzinfo | None
) -> Standard:
    """Every day has 24 hours: standard time, or clock time with the skipped hour filled and the doubled one cut."""
    if zone is not None and not _changes(zone, year):
        return as_given
    starts = as_given.times
    fillers = _fillers(cells[np.argsort(starts)], HOUR // step, _SUSPICIOUS if zone is None else _CONCLUSIVE)
    is_padded = any(
        fillers[_to_utc(np.sort(starts), rule)[1]][:1].any() for rule in ([zone] if zone else _rules(None, year))
    )
    if zone is None:
        return replace(as_given, doubt=_doubt(None) if is_padded else "")
    if not is_padded:
        return replace(as_given, doubt=_doubt(zone))
    standard = _wall_clock(starts, year, zone)
    return replace(standard, note=f"the hour that the clock skips in {zone} holds a filler, so {standard.note}")


def _doubt(zone: dt.tzinfo | None, dated: bool = True) -> str:
    sign = f"the clock changes in {zone}" if zone else "an hour that clocks skip in spring looks like a filler"
    also = " and give `timezone`" * (zone is None) + " and give `year`" * (not dated)
    return (
        f"every day has 24 hours, although {sign}, so the summer's times could be meant in two ways, an hour apart. "
        f"If they are standard time all year, set `daylight_saving` to false. If they are clock time, set it to "
        f"true{also}."
    )


def _fillers(cells: np.ndarray, per_hour: int, rarity: float) -> np.ndarray:
    """Whether the hour from each cell on is empty, zero or a copy of a neighbour, where under `rarity` of all are."""
    hour = [np.roll(cells, -i) for i in range(per_hour)]
    is_void = np.array([is_blank(cell) or not cell.strip("0.,") for cell in cells])
    signs = [[np.roll(is_void, -i) for i in range(per_hour)]]
    signs += [[step == np.roll(cells, shift) for step in hour] for shift in (1, -per_hour)]
    signs += [[step == np.roll(step, shift) for step in hour] for shift in (per_hour, -per_hour)]
    whole_hours = np.all(signs, axis=1)
    # A value that is common, such as that of a calm or of full output, repeats by itself.
    is_common = pd.Series(cells).map(pd.Series(cells).value_counts(normalize=True)).to_numpy() >= _CONCLUSIVE
    return whole_hours[whole_hours.mean(axis=1) < rarity].any(axis=0) & ~is_common


def _wall_clock(starts: np.ndarray, year: int, zone: dt.tzinfo) -> Standard:
    """Clock times that each come once: the skipped ones are dropped, and the doubled ones repeated."""
    utc, skipped = _to_utc(np.tile(starts, 2), zone)
    real = np.flatnonzero(~skipped)
    times, first = np.unique(utc[real], return_index=True)
    offset = zones.standard_offset(zone, year)
    note = f"daylight saving is taken out, to {zones.offset_name(offset)}; the hour that comes twice is repeated"
    return Standard(times + offset, real[first] % len(starts), offset, note)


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
        kept = np.flatnonzero(~(skipped & empty))
        yield Standard(utc[kept] - lag + offset, kept, offset, note)
    if stamps.counted:  # a day of 23 or 25 hours, numbered without a gap
        midnight = stamps.starts // DAY * DAY
        midnight -= DAY * _overruns(stamps.starts)
        start, end = (_to_utc(midnight + days * DAY, zone, repeats=False)[0] for days in (0, 1))
        utc = start + stamps.starts - midnight
        kept = np.flatnonzero(~((utc >= end) & empty))
        yield Standard(utc[kept] + offset, kept, offset, note)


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
