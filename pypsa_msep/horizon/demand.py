"""The growth of demand from stage to stage, however the network states that demand."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import AMOUNT, Check
from pypsa_msep.network.by_asset import by_carrier, decode, encode, few, write_columns
from pypsa_msep.network.generators import demand_generators, has_energy_sum
from pypsa_msep.network.series import columns_of, put_series, stage_of_snapshots
from pypsa_msep.network.yearly import ENERGY_FACTOR, YEARLY

HOURLY = {"Load": ["p_set"], "Generator": ["p_set", "p_min_pu", "p_max_pu"]}
# `n.meta["msep"]` keeps the factors under these keys, so that a stress test can scale another year's demand alike.
OF_CARRIERS, OF_NAMES = "demand_factors", "demand_factors_by_name"


def checked_factors(check: Check, given: Any, stages: pd.Index) -> dict[str, pd.DataFrame]:
    """By component: the factors of its demands, by name and period."""
    if given is None:
        return {}
    n = check.n
    tables = {"Load": records.static(n, "Load"), "Generator": pd.concat(demand_generators(n))}
    carriers = {key: table["bus"].map(records.static(n, "Bus")["carrier"]) for key, table in tables.items()}
    known = {carrier for each in carriers.values() for carrier in each}
    labels = given.keys() if isinstance(given, Mapping | pd.Series) else ()
    if isinstance(given, pd.DataFrame) or any(isinstance(label, str) for label in labels):
        factors = {}
        for carrier, each in by_carrier(check, "demand_factors", given).items():
            factors[carrier] = check.by_stage(f"demand_factors of {carrier!r}", each, AMOUNT, stages=stages)
            if carrier not in known:
                check.fault(f"demand_factors has {carrier!r}, but the buses with demand carry {few(sorted(known))}.")
    else:
        factors = dict.fromkeys(known, check.by_stage("demand_factors", given, AMOUNT, stages=stages))
        if not known:
            check.fault("demand_factors is given, but the network has no load.")
    if any(each.max() > 50 for each in factors.values()):
        check.warn("demand_factors is above 50. It multiplies demand: write 120% as 1.2.")
    table = pd.DataFrame(factors, index=stages).T
    found = {key: table.reindex(own).set_axis(own.index).dropna() for key, own in carriers.items()}
    check_totals(check, found["Generator"], "demand_factors")
    return found


def check_totals(check: Check, factors: pd.DataFrame, key: str) -> None:
    """A demand that is one total over several generators or stages can grow only if all of its parts grow alike."""
    n = check.n
    generators, limits = records.static(n, "Generator"), records.static(n, "GlobalConstraint")
    factors = factors.reindex(generators.index, fill_value=1.0)
    grows = (factors != 1).any(axis=1)
    unscalable = list(generators.index[grows & has_energy_sum(generators) & (records.number(generators, YEARLY) == 0)])
    for name, quota in limits[_is_quota(limits)].iterrows():
        own = generators["carrier"] == quota["carrier_attribute"]
        spans = pd.isna(quota["investment_period"]) and quota.get(YEARLY) != 1 and n.has_periods
        if grows[own].any() and (spans or quota.get(YEARLY) == 0 or len(factors[own].drop_duplicates()) > 1):
            unscalable.append(name)
    if unscalable:
        check.fault(
            f"{key} cannot scale {few(unscalable)}, which is one total over stages or over generators that "
            "grow differently. State that demand with n.msep.add_offtake."
        )


def _is_quota(limits: pd.DataFrame) -> pd.Series:
    return (limits["type"] == "operational_limit") & (limits["sense"] != "<=")


def scale_demand(n: Network, demand: dict[str, pd.DataFrame]) -> None:
    for component, factors in demand.items():
        carriers = records.static(n, component)["bus"][factors.index].map(records.static(n, "Bus")["carrier"])
        records.edit_meta(n).setdefault(OF_CARRIERS, {}).update(factors.groupby(carriers).first().T.to_dict("list"))
    multiply_demand(n, demand)


def stored_growth(n: Network, component: str, buses: pd.Series) -> np.ndarray:
    """[stage, asset]: all the factors that the demands at these `buses`, by name, have been given."""
    meta, ones = records.meta(n), np.ones(len(records.periods(n)))
    found = [
        ones * meta.get(OF_CARRIERS, {}).get(carrier, 1.0) * meta.get(OF_NAMES, {}).get(f"{component} {name}", 1.0)
        for name, carrier in buses.map(records.static(n, "Bus")["carrier"]).items()
    ]
    return np.reshape(found, (len(buses), len(ones))).T


def multiply_demand(n: Network, demand: dict[str, pd.DataFrame], scenario: str | None = None) -> None:
    for component, factors in demand.items():
        growing = factors[(factors != 1).any(axis=1)]
        if component == "Generator" and len(growing):
            _scale_amounts(n, growing, scenario)
        # The bounds of an offtake are the size of its connection.
        growing = growing[records.text(records.static(n, component), "msep_amount")[growing.index] == ""]
        for attribute in HOURLY[component] if len(growing) else ():
            _scale_series(n, component, attribute, growing, scenario)


def _is_in(rows: pd.Index, scenario: str | None) -> np.ndarray:
    return np.ones(len(rows), bool) if scenario is None else rows.get_level_values(0) == scenario


def _scale_amounts(n: Network, factors: pd.DataFrame, scenario: str | None) -> None:
    """Scale the demands that are an amount per year: offtakes, energy sums and quotas of a carrier."""
    every, table = n.c["Generator"].static, records.static(n, "Generator").loc[factors.index]
    names, periods = every.index.get_level_values("name"), records.periods(n)
    if (
        offtakes := names.isin(factors.index)
        & (records.text(every, "msep_amount") != "")
        & _is_in(every.index, scenario)
    ).any():
        amounts = decode(every[offtakes], "msep_amount", periods) * factors.loc[names[offtakes]].to_numpy()
        every["msep_amount"] = records.text(every, "msep_amount")
        every.loc[offtakes, "msep_amount"] = encode(amounts, periods)
    if len(summed := factors[factors.index.isin(names[has_energy_sum(every)])]):
        product = decode(table.loc[summed.index], ENERGY_FACTOR, periods, 1.0) * summed.to_numpy()
        write_columns(n, "Generator", pd.DataFrame({ENERGY_FACTOR: encode(product, periods)}, summed.index))
    limits, of_carrier = n.c["GlobalConstraint"].static, factors.groupby(table["carrier"]).first().stack()
    if (quotas := _is_quota(limits) & _is_in(limits.index, scenario)).any():
        keys = zip(limits["carrier_attribute"], limits["investment_period"].fillna(records.NO_PERIOD), strict=True)
        growth = of_carrier.to_dict()
        limits["constant"] = limits["constant"] * np.where(quotas, [growth.get(key, 1.0) for key in keys], 1.0)


def _scale_series(n: Network, component: str, attribute: str, factors: pd.DataFrame, scenario: str | None) -> None:
    columns = columns_of(n, factors.index)
    by_snapshot = np.tile(factors.to_numpy().T[stage_of_snapshots(n)], (1, len(columns) // len(factors)))
    by_snapshot[:, ~_is_in(columns, scenario)] = 1.0
    dense = n.get_switchable_as_dense(component, attribute)[columns]
    if (scaled := (dense * by_snapshot).loc[:, dense.fillna(0).any()]).empty:
        return
    put_series(n, component, attribute, scaled)
