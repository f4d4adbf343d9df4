"""Average a year of hourly values over a network's snapshots, whatever their step and calendar year."""

import numpy as np
import pandas as pd

from pypsa_msep.errors import InputError
from pypsa_msep.profiles.dates import DAY, HOUR
from pypsa_msep.profiles.steps import HOURS, without_leap_days


def average_over(values: np.ndarray, snapshots: pd.Index) -> pd.Series:
    """The mean of 8760 hourly values over each snapshot. Every period gets the same year."""
    if not isinstance(snapshots, pd.Index) or snapshots.empty:
        raise InputError(f"`snapshots` is a {type(snapshots).__name__}, and must be a network's `n.snapshots`.")
    times = snapshots.get_level_values(-1)
    periods = snapshots.codes[0] if isinstance(snapshots, pd.MultiIndex) else np.zeros(len(snapshots))
    means = np.empty(len(snapshots))
    for period in np.unique(periods):
        means[periods == period] = _means(values, times[periods == period])
    return pd.Series(means, snapshots)


def _means(values: np.ndarray, times: pd.Index) -> np.ndarray:
    if not isinstance(times, pd.DatetimeIndex):
        if len(times) == HOURS:
            return values
        raise InputError(
            f"the {len(times)} snapshots are not times, so the hours that each stands for are unknown. "
            "Set the snapshots with `pd.date_range`."
        )
    if times.hasnans or not (times.is_monotonic_increasing and times.is_unique):
        raise InputError("the snapshots must rise in time within each period.")
    starts = times.tz_localize(None).to_numpy().astype("M8[m]").astype(np.int64)
    a_year_on = (times[0] + pd.DateOffset(years=1) - times[0]) // pd.Timedelta(minutes=1) + starts[0]
    ends = starts + _lengths(starts, a_year_on)
    # On a grid fine enough for every boundary, each snapshot is a whole number of cells.
    cell = np.gcd.reduce([HOUR, *starts, *ends])
    minutes = without_leap_days(np.arange(starts[0], ends[-1] + cell, cell))[0]  # 29 February repeats the 28th
    bounds = (np.column_stack([starts, ends]) - starts[0]) // cell
    return np.add.reduceat(values[minutes // HOUR % HOURS], bounds.ravel())[::2] / np.diff(bounds).ravel()


def _lengths(starts: np.ndarray, year_end: int) -> np.ndarray:
    """A snapshot lasts until the next, unless it closes one of several separate spells, such as a typical day."""
    gaps = np.diff(starts)
    if not len(gaps):
        return year_end - starts
    if not gaps.all():
        raise InputError("the snapshots must be at least a minute apart.")
    steps, counts = np.unique(gaps, return_counts=True)
    usual = steps[counts.argmax()]
    lengths = np.append(gaps, year_end - starts[-1] if year_end > starts[-1] else usual)
    is_regular = counts.max() > len(gaps) / 2
    return np.where(is_regular & (lengths > max(2 * usual, DAY)), usual, lengths)
