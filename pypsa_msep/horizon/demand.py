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
from pypsa_msep.network.series import columns_of, stage_of_snapshots
from pypsa_msep.network.yearly import ENERGY_FACTOR, YEARLY

HOURLY = {"Load": ["p_set"], "Generator": ["p_set", "p_min_pu", "p_max_pu"]}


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
    _check_totals(check, found["Generator"])
    return found


def _check_totals(check: Check, factors: pd.DataFrame) -> None:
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
            f"demand_factors cannot scale {few(unscalable)}, which is one total over stages or over generators that "
            "grow differently. State that demand with n.msep.add_offtake."
        )


def _is_quota(limits: pd.DataFrame) -> pd.Series:
    return (limits["type"] == "operational_limit") & (limits["sense"] != "<=")


def scale_demand(n: Network, demand: dict[str, pd.DataFrame]) -> None:
    for component, factors in demand.items():
        table = records.static(n, component).loc[factors.index]
        # They are kept by bus carrier, so that a stress test can scale another year's demand alike.
        carriers = table["bus"].map(records.static(n, "Bus")["carrier"])
        records.edit_meta(n).setdefault("demand_factors", {}).update(
            factors.groupby(carriers).first().T.to_dict("list")
        )
        growing = factors[(factors != 1).any(axis=1)]
        if component == "Generator":
            _scale_amounts(n, growing)
        # The bounds of an offtake are the size of its connection.
        growing = growing[records.text(table, "msep_amount")[growing.index] == ""]
        for attribute in HOURLY[component] if len(growing) else ():
            _scale_series(n, component, attribute, growing)


def _scale_amounts(n: Network, factors: pd.DataFrame) -> None:
    """Scale the demands that are an amount per year: offtakes, energy sums and quotas of a carrier."""
    every, table = n.c["Generator"].static, records.static(n, "Generator").loc[factors.index]
    names = every.index.get_level_values("name")
    if (offtakes := names.isin(factors.index) & (records.text(every, "msep_amount") != "")).any():
        amounts = decode(every[offtakes], "msep_amount", n.periods) * factors.loc[names[offtakes]].to_numpy()
        every["msep_amount"] = records.text(every, "msep_amount")
        every.loc[offtakes, "msep_amount"] = encode(amounts, n.periods)
    if len(summed := factors[factors.index.isin(names[has_energy_sum(every)])]):
        write_columns(n, "Generator", pd.DataFrame({ENERGY_FACTOR: encode(summed.to_numpy(), n.periods)}, summed.index))
    limits, of_carrier = n.c["GlobalConstraint"].static, factors.groupby(table["carrier"]).first().stack()
    if (quotas := _is_quota(limits)).any():
        keys = zip(limits["carrier_attribute"], limits["investment_period"], strict=True)
        growth = of_carrier.to_dict()
        limits["constant"] = limits["constant"] * np.where(quotas, [growth.get(key, 1.0) for key in keys], 1.0)


def _scale_series(n: Network, component: str, attribute: str, factors: pd.DataFrame) -> None:
    columns = columns_of(n, factors.index)
    by_snapshot = np.tile(factors.to_numpy().T[stage_of_snapshots(n)], (1, len(columns) // len(factors)))
    dense = n.get_switchable_as_dense(component, attribute)[columns]
    if (scaled := (dense * by_snapshot).loc[:, dense.fillna(0).any()]).empty:
        return
    series = n.c[component].dynamic[attribute]
    others = series.loc[:, ~series.columns.isin(scaled.columns)]
    merged = pd.concat([others, scaled], axis=1) if others.shape[1] else scaled
    n.c[component].dynamic[attribute] = merged.set_axis(series.index).rename_axis(columns=series.columns.names)
