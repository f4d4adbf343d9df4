"""`combine_years`: from a network for each year to one pathway."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.horizon.make_pathway import make_pathway
from pypsa_msep.horizon.set_horizon import name_snapshots
from pypsa_msep.horizon.years.assets import Assets
from pypsa_msep.horizon.years.matching import Matched
from pypsa_msep.horizon.years.snapshots import Calendar
from pypsa_msep.network import notices, records
from pypsa_msep.network.arguments import ByStage, Check
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.files import read_network_to_plan, without_dtype_notice
from pypsa_msep.network.yearly import TOTALS, YEARS, repeat_limits

# These attributes must be the same in every year.
SHARED = {
    "Carrier": ["co2_emissions", "max_growth", "max_relative_growth"],
    "Bus": ["carrier", "unit", "v_nom", "x", "y", "location", "country"],
    "LineType": ["r_per_length", "x_per_length", "i_nom"],
    "TransformerType": ["s_nom", "vsc", "vscr"],
    "ShuntImpedance": ["bus", "g", "b"],
    "Load": ["bus", "carrier", "sign"],
}


@notices.reading
def combine_years(
    networks: Mapping[int, Network | str | os.PathLike[str]],
    *,
    discount_rate: float,
    years_per_stage: ByStage | None = None,
) -> Network:
    """Make one pathway from a network for each stage, such as those that PyPSA-Eur writes for its planning horizons.

    Assets are matched by name, less a trailing `-YEAR`. What describes operation holds in its own stage: demand,
    availability, marginal costs, potentials, global constraints and fixed sizes. What describes a new plant belongs
    to that stage's vintage: cost, lifetime and efficiency. An asset that a year lacks cannot be built in it.

    Parameters
    ----------
    networks : dict
        By each stage's first year, a network of one year, its netCDF file or its CSV folder. None is changed.
    discount_rate : float
        The rate per year, as a share. It also finances the assets that have no `discount_rate` of their own.
    years_per_stage : float, list or dict, optional
        The length of each stage. By default a stage lasts until the next, and the last as long as the one before.

    Returns
    -------
    pypsa.Network
        The pathway, as `make_pathway` would leave it.

    Raises
    ------
    InputError
        If a network cannot be read, or the networks cannot be matched. The error names a few of each difference.

    Examples
    --------
    >>> def year(demand, cost):
    ...     n = pypsa.Network()
    ...     n.snapshot_weightings.loc[:, :] = 8760.0
    ...     n.add("Bus", "grid")
    ...     n.add("Load", "city", bus="grid", p_set=demand)
    ...     n.add("Generator", "wind", bus="grid", p_nom_extendable=True, capital_cost=cost, lifetime=25)
    ...     return n
    >>> n = pypsa_msep.combine_years({2030: year(100, 1e5), 2040: year(150, 8e4)}, discount_rate=0.07)
    >>> _ = n.optimize_msep(progress=False)
    >>> n.msep.capacities().loc[("Generator", "wind")].round().tolist()
    [100.0, 150.0]
    """
    years = _read(networks)
    first, n = next(iter(years.values())), Network()
    check = Check(n, "combine_years")
    for year, network in years.items():
        _check_year(check, year, network)
    check.finish()
    calendar = Calendar(check, years)
    check.finish()
    shared = {component: Matched(check, component, years, calendar) for component in SHARED}
    for component, matched in shared.items():
        matched.require_alike(SHARED[component])
    assets = [
        Assets(check, Matched(check, component, years, calendar), _limited(years)) for component in records.NOMINAL
    ]
    check.finish()

    n.name, n.meta = first.name, copy.deepcopy({key: part for key, part in first.meta.items() if key != "msep"})
    n.set_snapshots(first.snapshots)
    n.snapshot_weightings = first.snapshot_weightings.copy()
    n.c["Shape"].static = first.c["Shape"].static.copy()
    with without_dtype_notice():
        for component, matched in shared.items():
            table = matched.table(matched.present.argmax(axis=1))
            _add(n, component, table.drop(n.c[component].static.index, errors="ignore"))
        for each in assets:
            _add(n, each.component, each.table())
        make_pathway(n, list(years), discount_rate=discount_rate, years_per_stage=years_per_stage)
        calendar.apply(n)
        loads = shared["Load"]
        loads.write_series(n, loads.names, np.arange(len(loads.names)), loads.source, zero_if_absent=True)
        for each in assets:
            each.take_stages(n, discount_rate)
        _add_limits(n, years)
    name_snapshots(n)
    if currency := records.meta(first).get("currency"):
        records.edit_meta(n)["currency"] = currency
    return n


def _read(networks: Mapping[int, Network | str | os.PathLike[str]]) -> dict[int, Network]:
    def is_year(year: object) -> bool:
        return isinstance(year, Integral) and not isinstance(year, bool)

    if not (isinstance(networks, Mapping) and networks and all(map(is_year, networks))):
        raise InputError("combine_years takes a dict of networks by year, as in {2030: 'a.nc', 2040: 'b.nc'}.")
    years = {}
    for year, given in sorted(networks.items(), key=lambda pair: pair[0]):
        if not isinstance(given, Network | str | os.PathLike):
            raise InputError(f"combine_years: {year} has a {type(given).__name__}; give a network or its file.")
        years[int(year)] = given if isinstance(given, Network) else read_network_to_plan(Path(given).expanduser())
    return years


def _check_year(check: Check, year: int, n: Network) -> None:
    columns = {column for c in n.components for column in c.static if str(column).startswith("msep_")}
    if n.has_periods:
        check.fault(f"The network of {year} has periods. Give a network of one year for each stage.")
    elif n.has_scenarios:
        check.fault(f"The network of {year} has scenarios. Combine the years first, and then call set_scenarios.")
    elif columns or records.GUARD in n.c["GlobalConstraint"].static.index:
        check.fault(f"The network of {year} was edited through n.msep. Combine the years first, and then edit.")
    elif curves := [key for c in n.components for key, curve in c.piecewise.items() if not curve.empty]:
        check.fault(f"The network of {year} has a piecewise {few(curves)}, which cannot change by stage.")
    elif len(other := n.c["GlobalConstraint"].static.query("investment_period.notna() & investment_period != @year")):
        check.fault(f"The network of {year} has the global constraint {few(other.index)} for another year.")


def _limited(years: dict[int, Network]) -> set[str]:
    """The carriers whose growth or expansion any year limits."""
    found: set[str] = set()
    for n in years.values():
        limits, carriers = n.c["GlobalConstraint"].static, n.c["Carrier"].static
        for names in limits["carrier_attribute"][limits["type"].str.contains("expansion")]:
            found |= {name.strip("[]() '") for name in names.split(",")}
        found |= set(carriers.index[carriers["max_growth"] < np.inf])
    return found


def _add(n: Network, component: str, table: pd.DataFrame) -> None:
    if len(table):
        n.add(component, table.index, **{str(key): values for key, values in table.items()})


def _add_limits(n: Network, years: dict[int, Network]) -> None:
    """Each year's global constraints hold in each year of its stage."""
    for year, each in years.items():
        table = each.c["GlobalConstraint"].static.drop(columns="mu")
        table = table.assign(investment_period=float(year), **{YEARS: np.where(table["type"].isin(TOTALS), 1, np.nan)})
        _add(n, "GlobalConstraint", table.rename(index=lambda name, year=year: f"{name} {year}"))
    repeat_limits(n)
