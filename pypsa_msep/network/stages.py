"""The stages of a network and their discount factors: equation (1l)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.series import stage_of_snapshots
from pypsa_msep.network.units import HOURS_PER_YEAR, span_of


@dataclass(frozen=True)
class Horizon:
    """Year 1 is the first period's first year, and is itself discounted once."""

    periods: pd.Index
    years: np.ndarray
    discount_rate: float
    accounting: str
    year_share: np.ndarray | float = 1.0  # Each stage's snapshots stand for this part of a year.

    @property
    def start(self) -> np.ndarray:
        return self.periods.to_numpy()

    @property
    def end(self) -> float:
        """The first year after the horizon."""
        return self.start[-1] + self.years[-1]

    def discount(self, year: np.ndarray | float) -> np.ndarray:
        """δ1 of a calendar year."""
        return (1.0 + self.discount_rate) ** -(year - self.start[0] + 1.0)

    @property
    def weight(self) -> np.ndarray:
        """δ3: the sum of δ1 over each stage's years."""
        return self.weight_of(self.years)

    def weight_of(self, years: np.ndarray) -> np.ndarray:
        """The sum of δ1 over the first `years` of each stage, which is their last axis."""
        if self.discount_rate == 0:
            return years
        annuity = -np.expm1(-years * np.log1p(self.discount_rate)) / self.discount_rate
        return self.discount(self.start - 1) * annuity


def stage_hours(n: Network, weighting: str = "objective") -> np.ndarray:
    return np.bincount(stage_of_snapshots(n), n.snapshot_weightings[weighting].to_numpy())


def span(n: Network) -> str:
    """The time over which a stage's energy is summed: "year", unless its snapshots are something else."""
    return span_of(stage_hours(n, "generators"))


def read_horizon(n: Network) -> Horizon:
    """The horizon of a network with staged assets."""
    saved = records.meta(n).get("horizon")
    if saved is None or not n.has_periods:
        raise InputError("The network has staged assets but no horizon: call n.msep.set_horizon.")
    table = n.investment_period_weightings
    years = table["years"].to_numpy(float)
    horizon = Horizon(n.periods, years, saved["discount_rate"], saved["accounting"], stage_hours(n) / HOURS_PER_YEAR)
    if not np.allclose(table["objective"], horizon.weight, rtol=1e-6, atol=0):
        raise InputError(
            "The periods or their weightings have changed since n.msep.set_horizon, so running costs and investment "
            "would be discounted differently. Call it again."
        )
    return horizon


def stages(n: Network) -> pd.DataFrame:
    """Each stage's `years` and its objective `weight`. A network without periods has one stage of one year."""
    if not n.has_periods:
        return pd.DataFrame({"years": 1.0, "weight": 1.0}, index=records.periods(n))
    table = n.investment_period_weightings.loc[n.periods]
    return pd.DataFrame({"years": table["years"], "weight": table["objective"]}).rename_axis("period")
