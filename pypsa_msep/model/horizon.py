"""The stages of the plan and their discount factors: equation (1l)."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.components import records
from pypsa_msep.components.arguments import AMOUNT, POSITIVE, ByStage, Check
from pypsa_msep.components.operation import stage_of_snapshots
from pypsa_msep.errors import InputError
from pypsa_msep.technologies import registry

logger = logging.getLogger(__name__)

ACCOUNTING = ("lifecycle", "paper")


@dataclass(frozen=True)
class Horizon:
    """Year 1 is the first period's first year, and is itself discounted once."""

    periods: pd.Index
    years: np.ndarray
    discount_rate: float
    accounting: str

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
        if self.discount_rate == 0:
            return self.years
        annuity = -np.expm1(-self.years * np.log1p(self.discount_rate)) / self.discount_rate
        return self.discount(self.start - 1) * annuity


def set_horizon(
    n: Network,
    periods: Sequence[int] | None = None,
    *,
    discount_rate: float,
    years_per_stage: ByStage | None = None,
    accounting: Literal["lifecycle", "paper"] = "lifecycle",
) -> None:
    """Set the stages of the plan, and write their discounted years into the `objective` weighting of the periods.

    Parameters
    ----------
    periods : each stage's first year. The snapshots and their series are repeated in every stage, and stand for one
        of its years. By default, the periods that the network has.
    discount_rate : a year, as a share
    years_per_stage : by stage. By default the network's `years` weighting. For new periods, the time to the next
        one, with the last as long as the one before.
    accounting : "lifecycle", in which assets wear out and cost only while in service, or "paper", in which they
        never wear out and cost until the horizon's end, even once retired
    """
    check = Check(n, "set_horizon")
    rate = check.number("discount_rate", discount_rate, AMOUNT)
    if rate > 0.5:
        check.doubt(f"discount_rate is {rate:g}, that is {rate:.0%} a year. Write 8% as 0.08.")
    if accounting not in ACCOUNTING:
        check.fault(f"accounting is {accounting!r}; it must be 'lifecycle' or 'paper'.")
    index = _periods(check, periods)
    years = np.ones(0) if index.empty else _years(check, index, years_per_stage)
    _doubt_hours(check)
    check.finish()

    name_snapshots(n)
    if not n.has_periods:
        n.set_investment_periods(index)
    weight = Horizon(index, years, rate, accounting).weight
    table = n.investment_period_weightings
    before = table["objective"].to_numpy()
    if (before != 1).any() and not np.allclose(before, weight) and "horizon" not in records.meta(n):
        logger.warning("set_horizon replaces the periods' objective weighting %s with %s.", before, weight.round(4))
    table["years"], table["objective"] = years, weight
    records.edit_meta(n)["horizon"] = {"discount_rate": rate, "accounting": accounting}
    registry.close_cycles(n, by_period=True)


def _periods(check: Check, periods: Sequence[int] | None) -> pd.Index:
    own = check.n.periods
    if periods is None:
        if own.empty:
            check.fault("The network has no periods: give each stage's first year, as in periods=[2030, 2035].")
        return own
    index = pd.Index(list(periods) if pd.api.types.is_list_like(periods) else [], name="period")
    if index.empty or not (pd.api.types.is_integer_dtype(index) and index.is_unique and index.is_monotonic_increasing):
        check.fault(f"periods is {periods!r}; it must be a list of whole years in rising order.")
    elif not own.empty and list(own) != list(index):
        check.fault(f"periods is {list(index)}, but the network already has {list(own)}. Leave periods out.")
    else:
        return index
    return index[:0]


def _years(check: Check, periods: pd.Index, given: ByStage | None) -> np.ndarray:
    gaps = np.diff(periods.to_numpy()).astype(float)
    if given is not None:
        years = check.by_stage("years_per_stage", given, POSITIVE, stages=periods).to_numpy()
    elif check.n.has_periods:
        years = check.by_stage(
            "The years weighting", check.n.investment_period_weightings["years"], POSITIVE
        ).to_numpy()
    else:
        years = np.append(gaps, gaps[-1] if len(gaps) else 1.0)
    if (abs(years[:-1] - gaps) > 1e-9).any():
        check.doubt(
            f"The periods {list(periods)} last {years.tolist()} years, so some years are counted twice or not at all. "
            "Give years_per_stage if that is not meant."
        )
    return years


def _doubt_hours(check: Check) -> None:
    hours = np.bincount(stage_of_snapshots(check.n), check.n.snapshot_weightings["objective"].to_numpy())
    odd = hours[abs(hours / 8760 - 1) > 0.05]
    if len(odd) and len(check.n.snapshots) > 1:
        check.doubt(
            f"A stage's snapshots stand for one year, but their objective weightings add up to {odd[0]:g} hours. "
            "Running costs and emissions are not scaled to 8760."
        )


def name_snapshots(n: Network) -> None:
    """Restore the name that PyPSA needs, which `n.snapshot_weightings.loc[:] = x` clears."""
    frames = [n.snapshot_weightings]
    for c in n.components:  # inputs only: pandas cannot merge new results into earlier ones that have the name
        inputs = c.defaults.index[c.defaults["status"] != "Output"]
        frames += [frame for key, frame in c.dynamic.items() if key in inputs]
    for frame in frames:
        if isinstance(frame.index, pd.MultiIndex) and frame.index.names != ["period", "timestep"]:
            frame.index = frame.index.set_names(["period", "timestep"])
        if frame.index.name != "snapshot":
            frame.index = frame.index.copy()  # the index may be shared with the user's own data
            frame.index.name = "snapshot"


def read_horizon(n: Network) -> Horizon:
    """The horizon of a network with staged assets."""
    saved = records.meta(n).get("horizon")
    if saved is None or not n.has_periods:
        raise InputError("The network has staged assets but no horizon: call n.msep.set_horizon.")
    table = n.investment_period_weightings
    horizon = Horizon(n.periods, table["years"].to_numpy(float), saved["discount_rate"], saved["accounting"])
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
