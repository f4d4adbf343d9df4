"""The times at which the steps of a series start, on the file's own clock."""

import datetime as dt
from dataclasses import dataclass, field, replace

import numpy as np

from pypsa_msep.errors import InputError
from pypsa_msep.profiles import steps
from pypsa_msep.profiles.dates import DAY, HOUR

LEAP_YEAR, ORDINARY_YEAR = 2020, 2021  # these stand in where a file gives no year


@dataclass
class Stamps:
    starts: np.ndarray  # minutes since 1970
    offsets: np.ndarray | None = None  # minutes east of UTC, where every stamp gives them
    zone: dt.tzinfo | None = None
    local: int | None = None  # the standard offset of a local time given beside UTC
    dated: bool = True  # whether the year is a real one
    typical: bool = False  # whether the months come from different years, so that no year's clock changes apply
    ending: bool = False  # whether the file's labels are the ends of the steps
    counted: bool = False  # whether they number the steps of a day, so that its length shows a clock change
    sortable: bool = True  # false if dates come in several forms, so that disorder may be a misreading
    notes: list[str] = field(default_factory=list)


def usual_step(times: np.ndarray) -> int:
    gaps, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    return int(gaps[counts.argmax()]) if len(gaps) else HOUR


def as_ends(stamps: Stamps, why: str) -> Stamps:
    """The same labels, read as the ends of their steps."""
    notes = [*stamps.notes, f"the times are read as the ends of their steps, {why}"]
    starts = steps.off_absent_leap_days(stamps.starts - usual_step(stamps.starts))
    return replace(stamps, starts=starts, ending=True, notes=notes)


def in_years(stamps: Stamps, years: np.ndarray) -> Stamps:
    """Stamps that came without a year, each moved to the same day of its given one."""
    minute = stamps.starts - steps.new_year(steps.year_of(stamps.starts))
    if steps.year_of(stamps.starts[:1])[0] == ORDINARY_YEAR:
        minute += DAY * (steps.is_leap(years) & (minute >= steps.FEBRUARY_29))
    return replace(stamps, starts=steps.new_year(years) + minute, dated=True)


def by_order(positions: np.ndarray, most_a_day: int) -> Stamps:
    """No dates: the steps fill a year from 1 January, and their number gives their length."""
    count = int(positions.max()) + 1
    fits = [(days, n) for days in (365, 366) for n in (1, 24, 48, 96, 144, 288) if days * n == count]
    fits = [(days, n) for days, n in fits if (n == 1) == (most_a_day == 1)]
    if not fits:
        unit, year = ("days", "365, or 366") if most_a_day == 1 else ("values", "8760 hours, or 8784")
        amount = "only part of a year" if count < (365 if most_a_day == 1 else 8760) else "not one year"
        raise InputError(
            f"there are {count} {unit} and no dates, which is {amount}: a year has {year} in a leap year. "
            "Give exactly one year, or add a time column."
        )
    days, a_day = fits[0]
    if count == 2 * 8760:
        raise InputError(f"{count} values with no dates may be two years, or one in half hours. Add a time column.")
    new_year = steps.new_year(LEAP_YEAR if days == 366 else ORDINARY_YEAR)
    note = f"there are no dates, so the {count} {'days' if a_day == 1 else 'values'} are taken in order from 1 January"
    return Stamps(new_year + positions * (DAY // a_day), dated=False, notes=[note])
