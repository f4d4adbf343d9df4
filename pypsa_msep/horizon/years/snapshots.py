"""The snapshots of several years, which may differ in their year and in a leap day."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network.arguments import Check


class Calendar:
    def __init__(self, check: Check, years: dict[int, Network]) -> None:
        self._years = years
        self._times = [n.snapshots for n in years.values()]
        self.lengths = [len(times) for times in self._times]
        for year, times in zip(years, self._times, strict=True):
            if not _are_alike(self._times[0], times):
                check.fault(
                    f"The snapshots differ in more than their year: {next(iter(years))} has "
                    f"{_described(self._times[0])}, and {year} has {_described(times)}. Give all the same steps."
                )

    def moved(self, values: np.ndarray, source: int, stage: int) -> np.ndarray:
        """One stage's series on the snapshots of another. A leap day repeats the step before it."""
        if self.lengths[source] == self.lengths[stage]:
            return values
        own, wanted = _dates(self._times[source]), _dates(self._times[stage])
        return pd.Series(values, own).reindex(wanted).ffill().to_numpy()

    def apply(self, n: Network) -> None:
        """Give each stage its year's weightings. The stages share their timesteps, unless a leap day parts them."""
        if len(set(self.lengths)) > 1:
            pairs = [(year, time) for year, each in self._years.items() for time in each.snapshots]
            periods = n.investment_period_weightings.copy()
            n.set_snapshots(pd.MultiIndex.from_tuples(pairs, names=["period", "timestep"]))
            n.investment_period_weightings = periods
        weightings = pd.concat([each.snapshot_weightings for each in self._years.values()])
        n.snapshot_weightings = weightings.set_axis(n.snapshots)


def _dates(times: pd.Index) -> pd.Index:
    return pd.DatetimeIndex(times).strftime("%m-%d %H:%M")


def _are_alike(one: pd.Index, other: pd.Index) -> bool:
    if not (isinstance(one, pd.DatetimeIndex) and isinstance(other, pd.DatetimeIndex)):
        return one.equals(other)
    dates = [_dates(times) for times in (one, other)]
    if len(one) == len(other) and dates[0][0] == dates[1][0] and (one - one[0]).equals(other - other[0]):
        return True
    common = [each[~each.str.startswith("02-29")] for each in dates]
    return common[0].equals(common[1]) and common[0].is_unique


def _described(times: pd.Index) -> str:
    return f"{len(times):,} from {times[0]} to {times[-1]}"
