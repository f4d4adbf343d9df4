"""`set_horizon`: giving a network its stages and their discounting."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep import log
from pypsa_msep.horizon.yearly import hold_yearly, repeat_year
from pypsa_msep.network import records, yearly
from pypsa_msep.network.arguments import AMOUNT, POSITIVE, ByStage, Check
from pypsa_msep.network.atmosphere import check_atmosphere_limits
from pypsa_msep.network.stages import Horizon, stage_hours
from pypsa_msep.network.units import HOURS_PER_YEAR
from pypsa_msep.technologies import registry

logger = log.Logger(__name__)

ACCOUNTING = ("annuity", "lifecycle", "paper")


def set_horizon(
    n: Network,
    periods: Sequence[int] | None = None,
    *,
    discount_rate: float,
    years_per_stage: ByStage | None = None,
    accounting: Literal["annuity", "lifecycle", "paper"] = "annuity",
) -> None:
    """Set the stages of the plan, and how its costs are discounted and booked.

    A network without periods stands for one year, and that year is repeated in every stage with its storage cycles,
    initial levels and yearly limits. The discounted years of each stage become the periods' `objective` weighting,
    so assets that are not staged are discounted alike.

    Parameters
    ----------
    periods : list of int, optional
        Each stage's first year. By default, the periods that the network has.
    discount_rate : float
        The rate per year, as a share.
    years_per_stage : float, list or dict, optional
        The length of each stage. By default it is the network's `years` weighting, unless that is 1 throughout. A
        stage then lasts until the next, and the last as long as the one before.
    accounting : {"annuity", "lifecycle", "paper"}
        Under "annuity", which is PyPSA's convention, a vintage pays a yearly cost while it serves.
        Under "lifecycle" it pays its investment at once, and earns salvage at the horizon's end. "paper" is
        like that, but nothing wears out, and retired capacity goes on paying O&M.

    Raises
    ------
    InputError
        If the periods are not rising years or not the network's own, or a value is out of range.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> n.snapshot_weightings.loc[:, :] = 8760.0
    >>> n.msep.set_horizon([2030, 2035, 2045], discount_rate=0.07, accounting="annuity")
    >>> n.investment_period_weightings["years"].tolist()
    [5.0, 10.0, 10.0]
    """
    check = Check(n, "set_horizon")
    horizon = checked_horizon(check, periods, discount_rate, years_per_stage, accounting)
    check.finish()
    apply_horizon(n, horizon)


def checked_horizon(
    check: Check, periods: Sequence[int] | None, discount_rate: float, years_per_stage: ByStage | None, accounting: str
) -> Horizon:
    """The horizon that these arguments describe. It has no periods if they are at fault."""
    rate = check.number("discount_rate", discount_rate, AMOUNT)
    if rate > 0.5:
        check.warn(f"discount_rate is {rate:g}, that is {rate:.0%} per year. Write 8% as 0.08.")
    if accounting not in ACCOUNTING:
        check.fault(f"accounting is {accounting!r}; it must be 'annuity', 'lifecycle' or 'paper'.")
    index = _periods(check, periods)
    years = np.ones(0) if index.empty else _years(check, index, years_per_stage)
    _warn_of_hours(check, accounting)
    if not check.n.has_periods:
        yearly.check_limits(check, index)
    else:
        check_atmosphere_limits(check)
    return Horizon(index, years, rate, accounting)


def apply_horizon(n: Network, horizon: Horizon) -> None:
    name_snapshots(n)
    yearly.migrate(n)
    came_with_periods = n.has_periods
    if not came_with_periods:
        repeat_year(n, horizon.periods)
    elif "horizon" not in records.meta(n):
        yearly.keep_totals(n)
        yearly.mark_period_totals(n)
    table, weight = n.investment_period_weightings, horizon.weight
    before = table["objective"].to_numpy()
    if (before != 1).any() and not np.allclose(before, weight) and "horizon" not in records.meta(n):
        logger.warning("The horizon replaces the periods' objective weighting %s with %s.", before, weight.round(4))
    table["years"], table["objective"] = horizon.years, weight
    records.edit_meta(n).setdefault("yearly", {"levels": not came_with_periods})
    saved = records.edit_meta(n).setdefault("horizon", {})
    saved.update(discount_rate=horizon.discount_rate, accounting=horizon.accounting)
    registry.close_cycles(n, by_period=True)
    hold_yearly(n)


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
    elif check.n.has_periods and _has_own_years(check.n):
        years = check.by_stage(
            "The years weighting", check.n.investment_period_weightings["years"], POSITIVE
        ).to_numpy()
    else:
        years = np.append(gaps, gaps[-1] if len(gaps) else 1.0)
    if (abs(years[:-1] - gaps) > 1e-9).any():
        check.warn(
            f"The periods {list(periods)} last {years.tolist()} years, so some years are counted twice or not at all. "
            "Give years_per_stage if that is not meant."
        )
    return years


def _has_own_years(n: Network) -> bool:
    """Whether the periods' lengths were chosen, and are not PyPSA's default of 1."""
    return "horizon" in records.meta(n) or bool((n.investment_period_weightings["years"] != 1).any())


def _warn_of_hours(check: Check, accounting: str) -> None:
    hours = stage_hours(check.n)
    odd = hours[abs(hours / HOURS_PER_YEAR - 1) > 0.05]
    if len(odd) and (len(check.n.snapshots) > 1 or accounting == "annuity"):
        check.warn(
            f"A stage's snapshots stand for one year, but their objective weightings add up to {odd[0]:g} hours. "
            f"Running costs and emissions are not scaled to {HOURS_PER_YEAR}."
            + " As in PyPSA, an overnight cost is charged for those hours only."
            * (accounting == "annuity")
        )


def name_snapshots(n: Network) -> None:
    """Restore the name that PyPSA needs, which `n.snapshot_weightings.loc[:] = x` clears."""
    frames = [n.snapshot_weightings]
    for c in n.components:  # Results are left, since pandas cannot merge new ones into any that have the name.
        inputs = c.defaults.index[c.defaults["status"] != "Output"]
        frames += [frame for key, frame in c.dynamic.items() if key in inputs]
    for frame in frames:
        if isinstance(frame.index, pd.MultiIndex) and frame.index.names != ["period", "timestep"]:
            frame.index = frame.index.set_names(["period", "timestep"])
        if frame.index.name != "snapshot":
            frame.index = frame.index.copy()  # The index may be shared with the user's own data.
            frame.index.name = "snapshot"
