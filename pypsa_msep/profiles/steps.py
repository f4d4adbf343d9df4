"""Arithmetic on a calendar without 29 February, and the search for missing and doubled steps."""

import numpy as np

from pypsa_msep.profiles.dates import DAY, HOUR

HOURS = 8760
YEAR = HOURS * HOUR
FEBRUARY_29 = 59 * DAY
_STEADY = 7 * DAY  # a spell this long at another step is a change of resolution, not a run of gaps


def new_year(year: np.ndarray | int) -> np.ndarray:
    return (np.asarray(year) - 1970).astype("M8[Y]").astype("M8[m]").astype(int)


def year_of(times: np.ndarray) -> np.ndarray:
    return times.astype("M8[m]").astype("M8[Y]").astype(int) + 1970


def is_leap(year: np.ndarray) -> np.ndarray:
    return new_year(year + 1) - new_year(year) > YEAR


def without_leap_days(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Minutes on a calendar of 365-day years, and which times are not on 29 February."""
    year = year_of(times)
    minute = times - new_year(year)
    late = is_leap(year) & (minute >= FEBRUARY_29)
    return year * YEAR + minute - DAY * late, ~(late & (minute < FEBRUARY_29 + DAY))


def off_absent_leap_days(times: np.ndarray) -> np.ndarray:
    """In a file without 29 February, the steps that a small shift took back from 1 March belong to 28 February."""
    minutes, ordinary = without_leap_days(times)
    years = year_of(times)
    stray = ~ordinary & (times % DAY >= DAY - 2 * HOUR)
    stray &= ~np.isin(years, years[~ordinary & ~stray]) & ~np.isin(minutes, minutes[ordinary])
    return times - DAY * stray


def faults(times: np.ndarray, step: int) -> np.ndarray:
    """Pairs of positions in `times` that are neighbours in time and not one step apart."""
    minutes, ordinary = without_leap_days(times)
    order = np.flatnonzero(ordinary)[np.argsort(minutes[ordinary], kind="stable")]
    gaps = np.diff(minutes[order])
    spell = np.cumsum(np.diff(gaps, prepend=-1) != 0)
    steady = (np.bincount(spell)[spell] * gaps >= _STEADY) & (HOUR % np.maximum(gaps, 1) == 0)
    wrong = np.flatnonzero((gaps != step) & ~steady)
    return np.column_stack([order[wrong], order[wrong + 1]])


def spelt(minute: int | np.integer, dated: bool = True) -> str:
    time = np.datetime64(int(minute), "m").item()
    return f"{time:%Y-%m-%d %H:%M}" if dated else f"{time.day} {time:%B %H:%M}"
