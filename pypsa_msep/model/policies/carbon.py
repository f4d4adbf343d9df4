"""Yearly carbon caps (9), carbon budgets, and the price that they put on a tonne."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_msep.components import records, rows
from pypsa_msep.components.arguments import FINITE, ByStage, Check, Range, suggestion
from pypsa_msep.components.operation import Operation, static_values
from pypsa_msep.components.rows import ABSENT
from pypsa_msep.errors import InputError
from pypsa_msep.model.horizon import stages
from pypsa_msep.model.policies.emissions import Emitter, emissions, emitters, survey

logger = logging.getLogger(__name__)

CAP, BUDGET = "msep_carbon_cap", "msep_carbon_budget"
ROW = "msep-carbon-"  # prefixes a limit's name in the model
TONNES = Range(FINITE.low, np.inf, "a number of tonnes, or inf")


def add_carbon_cap(
    n: Network, limit: ByStage, *, name: str = "carbon cap", carriers: str | Iterable[str] | None = None
) -> None:
    """Limit the emissions of each year of a stage, in every scenario.

    Each capped stage gets a GlobalConstraint named `f"{name} {period}"`, whose `constant` may be changed later.

    Parameters
    ----------
    limit : t CO2 a year, by stage. A dict or Series may leave stages out.
    carriers : count only these carriers' emissions; by default, all
    """
    check = Check(n, f"add_carbon_cap({name!r})")
    limits = check.by_stage("limit", limit, TONNES, gaps=True)
    names = [f"{name} {period}" for period in limits.index] if n.has_periods and isinstance(name, str) else [name]
    periods = limits.index.to_numpy(float) if n.has_periods else np.nan
    _add_limits(check, names, carriers, type=CAP, constant=limits.to_numpy(), investment_period=periods)


def add_carbon_budget(
    n: Network, limit: float, *, name: str = "carbon budget", carriers: str | Iterable[str] | None = None
) -> None:
    """Limit the emissions of all years together, in every scenario, with a GlobalConstraint of this name.

    Parameters
    ----------
    limit : t CO2 over the horizon. Each stage counts as often as its `years` weighting says.
    carriers : count only these carriers' emissions; by default, all
    """
    check = Check(n, f"add_carbon_budget({name!r})")
    _add_limits(check, [name], carriers, type=BUDGET, constant=check.number("limit", limit, TONNES))


def _add_limits(check: Check, names: list[str], carriers: str | Iterable[str] | None, **columns: Any) -> None:
    n = check.n
    for name in names:
        check.new_name("GlobalConstraint", name)
    covered = ""
    if carriers is not None:
        known = records.static(n, "Carrier").index
        chosen = [str(each) for each in (carriers if pd.api.types.is_list_like(carriers) else [carriers])]
        if not chosen:
            check.fault("carriers is empty; leave it out to cover all.")
        for carrier in chosen:
            if carrier not in known:
                check.fault(f"carriers has {carrier!r}, which is not a carrier.{suggestion(carrier, known)}")
        covered = json.dumps(chosen)
    check.finish()
    n.add("GlobalConstraint", names, sense="<=", msep_carriers=covered, **columns)
    records.add_guard(n)


def carbon_limits(n: Network) -> pd.DataFrame:
    table = records.static(n, "GlobalConstraint")
    return table[table["type"].isin([CAP, BUDGET])]


def _with_native_limits(n: Network) -> pd.DataFrame:
    table = records.static(n, "GlobalConstraint")
    native = (table["type"] == "primary_energy") & (table["carrier_attribute"] == "co2_emissions")
    return table[native | table["type"].isin([CAP, BUDGET])]


def covers(limit: pd.Series, emitter: Emitter) -> bool:
    if limit["type"] not in (CAP, BUDGET):
        return emitter.component not in ("Link", "Process")  # PyPSA's own limit does not see them
    carriers = limit.get("msep_carriers")
    return not (isinstance(carriers, str) and carriers) or emitter.carrier in json.loads(carriers)


def _years_counted(years: pd.Series, limit: pd.Series) -> np.ndarray:
    """By stage: how often a year's emissions count towards the limit, given each stage's `years`."""
    counted = np.ones(len(years)) if limit["type"] == CAP else years.to_numpy()
    period = limit["investment_period"]
    return counted if pd.isna(period) else counted * (years.index == period)


def add_carbon_limits(operation: Operation) -> None:
    n, limits = operation.n, carbon_limits(operation.n)
    if limits.empty:
        return
    sources = emitters(n)
    _check_limits(n, limits, sources)
    labels = [operation.labels(f"{e.component}-{e.variable}", pd.Index([e.name]))[..., 0] for e in sources]
    tonnes = [emitter.tonnes(n)[:, operation.position] for emitter in sources]
    grid = xr.ones_like(operation.grid.isel(snapshot=0, drop=True), dtype=bool)
    constants = static_values(n, "GlobalConstraint", "constant", limits.index)[:, 0].T
    lengths = stages(n)["years"]
    for (name, limit), constant in zip(limits.iterrows(), constants, strict=True):
        years = _years_counted(lengths, limit)[operation.stage]
        within = np.flatnonzero(years)
        counted = [i for i, e in enumerate(sources) if covers(limit, e) and (labels[i][:, within] != ABSENT).any()]
        if len(within) and not counted and (constant < 0).any():
            raise InputError(f"{name!r} asks for negative emissions, and nothing that it covers can give them.")
        if counted and np.isfinite(constant).any():
            terms = np.hstack([labels[i][:, within] for i in counted])
            rates = np.hstack([tonnes[i][:, within] * years[within] for i in counted])
            sense = "=" if limit["sense"] == "==" else limit["sense"]
            rows.add_rows(operation.m, f"{ROW}{name}", grid, terms, rates, sense, constant)


def _check_limits(n: Network, limits: pd.DataFrame, sources: list[Emitter]) -> None:
    check, periods = Check(n, "Carbon limits"), list(n.periods)
    for name, limit in limits.iterrows():
        period = limit["investment_period"]
        if pd.isna(limit["constant"]):
            check.fault(f"The constant of {name!r} is NaN.")
        if pd.notna(period) and period not in periods:
            check.fault(f"{name!r} is for {period:g}, which is not one of the periods {periods}.")
        if pd.isna(period) and limit["type"] == CAP and n.has_periods:
            check.fault(f"{name!r} was added before the periods. Remove it and call n.msep.add_carbon_cap again.")
    curves = n.c["Generator"].piecewise.get("efficiency")
    for emitter in sources:
        if curves is not None and emitter.component == "Generator" and emitter.name in curves.columns.unique(0):
            check.fault(f"The emissions of {emitter.name!r} cannot be counted, since its efficiency is piecewise.")
    if not sources:
        check.doubt("Nothing in the network emits: no carrier in use has co2_emissions.")
    check.finish()


def warn_of_uncovered_emitters(n: Network) -> None:
    limits = [limit for _, limit in _with_native_limits(n).iterrows()]
    if not limits:
        return
    sources, clean = survey(n)
    missed = [e.name for e in sources if not any(covers(limit, e) for limit in limits)]
    if missed:
        logger.warning("No carbon cap or budget covers the emissions of %s.", list(dict.fromkeys(missed)))
    if clean:
        logger.warning("The fuel from %s counts as clean, since their carriers have no co2_emissions.", clean)


def carbon_prices(n: Network) -> list[float | None]:
    """By stage, from the solved model: the undiscounted price of a tonne, to the emitter that pays most.

    Also fills in `mu` of our limits. On a stochastic network the price is that of a tonne in every scenario.
    """
    m, table, sources = n.model, n.c["GlobalConstraint"].static, emitters(n)
    lengths, weight = (stages(n)[key] for key in ("years", "weight"))
    paid = np.zeros((len(sources), len(weight)))
    for name, limit in _with_native_limits(n).iterrows():
        ours = limit["type"] in (CAP, BUDGET)
        row = f"{ROW}{name}" if ours else f"GlobalConstraint-{name}"
        if row not in m.constraints:
            continue
        if "dual" not in m.constraints[row].data:
            return [None] * paid.shape[1]
        dual = np.nan_to_num(m.constraints[row].dual.values)
        if ours:
            table.loc[table.index.get_level_values("name") == name, "mu"] = dual
        paid -= np.outer([covers(limit, emitter) for emitter in sources], dual.sum() * _years_counted(lengths, limit))
    highest = paid.max(axis=0) if sources else np.zeros(len(weight))
    return [float(price / w) + 0.0 if w else None for price, w in zip(highest, weight, strict=True)]


def carbon(n: Network) -> pd.DataFrame:
    """By stage: emissions and the tightest cap on all carriers in t a year, and the undiscounted price per t.

    Any price high enough to keep emissions at zero fits a limit of zero, so there `price_is_unique` is False.
    """
    total, sources, lengths = emissions(n).sum(axis=1), emitters(n), stages(n)["years"]
    cap, unique = np.full(len(total), np.nan), np.ones(len(total), dtype=bool)
    for _, limit in _with_native_limits(n).iterrows():
        years = _years_counted(lengths, limit)
        unique &= ~((years > 0) & (limit["constant"] == 0))
        yearly = limit["type"] != BUDGET and np.count_nonzero(years) == 1 and np.isfinite(limit["constant"])
        if yearly and limit["sense"] != ">=" and all(covers(limit, emitter) for emitter in sources):
            cap[years > 0] = np.fmin(cap[years > 0], limit["constant"] / years.max())
    price = np.array(records.meta(n).get("results", {}).get("carbon_price", np.nan), dtype=float)
    return pd.DataFrame({"emissions": total, "cap": cap, "price": price, "price_is_unique": unique})
