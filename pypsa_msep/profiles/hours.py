"""Choose one year of a series, check that it is whole, and say in which of its 8760 hours each value falls."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pypsa_msep.errors import InputError
from pypsa_msep.profiles.dates import DAY, HOUR
from pypsa_msep.profiles.daylight import LocalTime, Standard, standard_time
from pypsa_msep.profiles.stamps import Stamps, as_ends, in_years, usual_step
from pypsa_msep.profiles.steps import (
    HOURS,
    YEAR,
    faults,
    new_year,
    off_absent_leap_days,
    spelt,
    without_leap_days,
    year_of,
)
from pypsa_msep.profiles.table import is_blank

_OVERHANG = 7 * DAY  # a download that runs a few days over is still one year
_WIDEST_OFFSET = 14 * HOUR


@dataclass
class Placement:
    cells: np.ndarray  # the cells to read
    hours: np.ndarray  # each cell's hour of the year
    year: int
    offset: int | None  # the standard time, in minutes east of UTC
    phase: int  # minutes past the hour at which the steps are stamped
    step: int  # the shortest, in minutes
    notes: list[str]


@dataclass
class _Reading:
    """One year of a file's cells, in standard time."""

    stamps: Stamps
    year: int
    cells: np.ndarray
    step: int
    standard: Standard
    notes: list[str]

    @property
    def is_even(self) -> bool:
        return not len(faults(self.standard.times, self.step))


def place_in_year(
    stamps: Stamps, texts: np.ndarray, wanted: int | None, local: LocalTime, place: Callable[[int], str]
) -> Placement:
    """`texts` are the cells of the series, and `place` says where one is in the file."""
    if local.daylight_saving and wanted and not stamps.dated and not stamps.typical:
        stamps = in_years(stamps, np.array(wanted))
    reading = _read_year(stamps, texts, wanted, local)
    if not reading.is_even and not stamps.ending:
        # Labels at the ends of steps show the clock changes one step late.
        ends = _read_year(as_ends(stamps, "since only that fits the clock changes"), texts, reading.year, local)
        reading = ends if ends.is_even and ends.standard.note else reading
    stamps, step, standard, notes = reading.stamps, reading.step, reading.standard, reading.notes
    cells, times = reading.cells, standard.times
    _refuse_faults(times, stamps.starts[cells], step, stamps, lambda i: place(cells[i]))
    _check_order(times, stamps, notes, lambda i: place(cells[i]))
    minutes, ordinary = without_leap_days(times)
    if not ordinary.all():
        notes.append("29 February is dropped")
    cells, minutes = cells[ordinary], minutes[ordinary]
    _check_whole(minutes, times[ordinary], stamps.dated)
    notes += _describe(standard, minutes)
    phase = int(minutes.min() % HOUR) if step == HOUR else 0
    if standard.doubt:  # raised last, since the file's other faults would outlast the answer
        raise InputError(standard.doubt)
    shortest = int(np.diff(np.sort(minutes)).min())
    return Placement(cells, minutes // HOUR % HOURS, reading.year, standard.offset, phase, shortest, notes)


def _read_year(stamps: Stamps, texts: np.ndarray, wanted: int | None, local: LocalTime) -> _Reading:
    notes = list(stamps.notes)
    cells = np.arange(len(texts))
    if (np.diff(stamps.starts) < 0).mean() > 0.5:
        cells = cells[::-1]
        notes.append("the rows run from newest to oldest, and are turned round")
    year, cells = _one_year(stamps, cells, wanted, notes)
    cells = _without_spacers(stamps.starts, cells, texts)
    step = usual_step(stamps.starts[cells])
    if HOUR % step:
        raise InputError(
            f"the steps are {step} minutes long. A profile needs steps of an hour, or an even part of one."
        )
    offsets = None if stamps.offsets is None else stamps.offsets[cells]
    chosen = replace(stamps, starts=stamps.starts[cells], offsets=offsets)
    standard = standard_time(chosen, texts[cells], step, year, local)
    standard.times = off_absent_leap_days(standard.times)
    return _Reading(stamps, year, cells[standard.kept], step, standard, notes)


def _one_year(stamps: Stamps, cells: np.ndarray, wanted: int | None, notes: list[str]) -> tuple[int, np.ndarray]:
    """The year and its cells. Twelve months that start on another day count as the year that holds most of them."""
    starts = stamps.starts[cells]
    years, counts = np.unique(year_of(starts), return_counts=True)
    main = int(years[counts.argmax()])
    if not stamps.dated:
        return wanted or main, cells
    minutes = without_leap_days(starts)[0]
    held = [int(year) for year in years if np.ptp(starts[year_of(starts) == year]) > _OVERHANG] or [main]
    several = np.ptp(minutes) >= YEAR + _OVERHANG and len(held) > 1
    span = f"{held[0]} to {held[-1]}" if held[1:] else f"{held[0]}"
    if wanted is None and several:
        raise InputError(f"there are several years, {span}. Choose one with `year`.")
    if wanted is not None and wanted not in held:
        raise InputError(f"there is no year {wanted}, only {span}. Choose another `year`, or leave it out.")
    year = wanted or main
    if np.ptp(minutes) < YEAR:
        if year != main:
            raise InputError(
                f"there is only part of the year {year}. Leave `year` out to read the twelve months given."
            )
        return year, cells
    # A local year stamped in UTC starts or ends some hours off New Year.
    first = year * YEAR
    late, early = minutes.min() - first, first + YEAR - usual_step(starts) - minutes.max()
    first += late if 0 < late <= _WIDEST_OFFSET else -early if 0 < early <= _WIDEST_OFFSET else 0
    if not several and (late > _WIDEST_OFFSET or early > _WIDEST_OFFSET):
        first = minutes.min()
    inside = (minutes >= first) & (minutes < first + YEAR)
    notes.append(f"the year {year} is read, and {(~inside).sum():,} values outside it are left")
    return year, cells[inside]


def _without_spacers(starts: np.ndarray, cells: np.ndarray, texts: np.ndarray) -> np.ndarray:
    """Some portals list quarter hours and fill only every second or fourth."""
    for step in (30, HOUR):
        between = starts[cells] % step != 0
        if between.mean() > 0.4 and all(map(is_blank, texts[cells][between])):
            cells = cells[~between]
    return cells


def _refuse_faults(
    times: np.ndarray, clock: np.ndarray, step: int, stamps: Stamps, place: Callable[[int], str]
) -> None:
    pairs = faults(times, step)
    if not len(pairs):
        return

    def label(minute: int) -> str:
        # A step is named as in the file, and by its start too where the file names its end.
        ending = f" (the step ending {spelt(minute + step, stamps.dated)})" if stamps.ending else ""
        return spelt(minute, stamps.dated) + ending

    found = []
    for before, after in pairs[:3]:
        gap = times[after] - times[before]
        if gap == 0:
            found.append(f"{label(clock[after])} comes twice, at {place(before)} and {place(after)}")
        elif gap % step:
            found.append(f"{label(clock[after])}, at {place(after)}, is off the steps of {step} minutes")
        elif gap == 2 * step:
            found.append(f"{label(clock[before] + step)} is missing, after {place(before)}")
        else:
            missing = f"{label(clock[before] + step)} to {label(clock[after] - step)}"
            found.append(f"{missing} is missing, after {place(before)}")
    more = f"; and so on, at {len(pairs):,} places" if len(pairs) > 3 else ""
    advice = "No clock change explains this. Give each step once, or the file's `timezone` if its clock does change."
    if len(pairs) > len(times) / 3 and len(np.unique(times)) <= 0.6 * len(times):
        advice = "If the rows are of several places or series, keep only one in the file."
    raise InputError(f"{'; '.join(found)}{more}. {advice}")


def _check_order(times: np.ndarray, stamps: Stamps, notes: list[str], place: Callable[[int], str]) -> None:
    backwards = np.flatnonzero(np.diff(times) < 0)
    if len(backwards) and not stamps.sortable:
        raise InputError(
            f"{place(backwards[0] + 1)}: the dates are out of order and written in several ways, as when a "
            "spreadsheet has swapped days and months. Write all dates one way, such as 2021-01-31."
        )
    if len(backwards):
        notes.append("the rows are out of order, and are sorted by time")


def _check_whole(minutes: np.ndarray, times: np.ndarray, dated: bool) -> None:
    ordered = np.sort(minutes)
    covered = int(2 * ordered[-1] - ordered[-2] - ordered[0]) if len(ordered) > 1 else 0
    if covered == YEAR:
        return
    first, last = times.min(), times.max()
    if covered > YEAR:
        raise InputError(f"{spelt(first, dated)} to {spelt(last, dated)} is more than a year. Give exactly one.")
    start = new_year(int(np.median(year_of(times))))
    missing = start if first >= start + ordered[min(1, len(ordered) - 1)] - ordered[0] else last + np.ptp(ordered[-2:])
    raise InputError(
        f"there is only part of a year: {covered / HOUR:g} of {HOURS} hours, from {spelt(first, dated)} to "
        f"{spelt(last, dated)}. The first one missing is {spelt(int(missing), dated)}. Give a whole year."
    )


def _describe(standard: Standard, minutes: np.ndarray) -> list[str]:
    notes = [standard.note] if standard.note else []
    if minutes.min() // HOUR % HOURS:
        notes.append("the year does not start on 1 January at 00:00, so it is wrapped round to start there")
    return notes
