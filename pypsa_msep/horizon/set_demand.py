"""`set_demand`: changing some demands, stage by stage, as a loop with another model does."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.horizon.additions import additions_taken_in
from pypsa_msep.horizon.demand import OF_CARRIERS, OF_NAMES, check_totals, multiply_demand
from pypsa_msep.network import records
from pypsa_msep.network.arguments import AMOUNT, ByStage, Check, suggestion
from pypsa_msep.network.buses import declared_buses
from pypsa_msep.network.by_asset import decode, few
from pypsa_msep.network.carriers import standard_name
from pypsa_msep.network.generators import demand_generators, has_energy_sum
from pypsa_msep.network.series import columns_of, series_values, stage_of_snapshots
from pypsa_msep.network.stages import stage_hours
from pypsa_msep.network.year import per_year
from pypsa_msep.network.yearly import has_horizon


def set_demand(
    n: Network,
    of: str | Iterable[str] | None = None,
    *,
    mwh_per_year: ByStage | None = None,
    factor: ByStage | None = None,
    scenario: str | None = None,
) -> None:
    """Scale some demands by stage. Their shapes in time, and their shares of the whole, stay as they are.

    Parameters
    ----------
    of : str or list of str, optional
        The names of loads or offtakes, or what their buses carry, such as "electricity". By default, all demand.
    mwh_per_year : float, sequence, dict or pandas.Series, optional
        What they take together in a year of each stage. With scenarios, it is the expected amount.
    factor : float, sequence, dict or pandas.Series, optional
        Multiplies their present demand, in place of `mwh_per_year`.
    scenario : str, optional
        The one scenario in which the demand changes. By default it changes in all.

    Raises
    ------
    InputError
        If no demand is meant, or a value is out of range. The network is then unchanged.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> n.snapshot_weightings.loc[:, :] = 8760.0
    >>> _ = n.add("Bus", "grid")
    >>> _ = n.add("Load", "town", bus="grid", p_set=100)
    >>> n.msep.set_horizon([2030, 2040], discount_rate=0.07)
    >>> n.msep.set_demand("town", mwh_per_year=[876e3, 1314e3])
    >>> n.loads_t.p_set["town"].tolist()
    [100.0, 150.0]
    """
    labels = None if of is None else list(map(str, [of] if isinstance(of, str) or not isinstance(of, Iterable) else of))
    check = Check(n, "set_demand" if labels is None else f"set_demand({few(labels)})")
    if (mwh_per_year is None) == (factor is None):
        check.fault("Give either mwh_per_year or factor.")
    key, given = ("factor", factor) if mwh_per_year is None else ("mwh_per_year", mwh_per_year)
    values = check.by_stage(key, 1.0 if given is None else given, AMOUNT).to_numpy()
    check.scenario(scenario)
    every = {"Load": records.static(n, "Load"), "Generator": pd.concat(demand_generators(n))}
    chosen = _chosen(check, every, labels)
    if (scenario is not None or not has_horizon(n)) and (summed := has_energy_sum(chosen["Generator"])).any():
        check.fault(f"{few(summed.index[summed])} is an energy sum. Change its e_sum_min, or use n.msep.add_offtake.")
    check.finish()
    with additions_taken_in(n):
        if mwh_per_year is not None:
            values = _factors_for(check, chosen, values, scenario)
        periods = records.periods(n)
        factors = {
            kind: pd.DataFrame([values] * len(rows), rows.index, periods, float) for kind, rows in chosen.items()
        }
        check_totals(check, factors["Generator"], key)
        check.finish()
    multiply_demand(n, factors, scenario)
    if scenario is None and n.has_periods:
        _keep_growth(n, every, chosen, values)


def _chosen(check: Check, every: dict[str, pd.DataFrame], labels: list[str] | None) -> dict[str, pd.DataFrame]:
    """A label is a name before it is a carrier."""
    names = {name for table in every.values() for name in table.index}
    carried = {kind: _carriers(check.n, table).map(standard_name) for kind, table in every.items()}
    known = {carrier for each in carried.values() for carrier in each}
    if labels is None:
        if not names:
            check.fault("The network has no demand.")
        return every
    carriers = [standard_name(label) for label in labels if label not in names]
    for label in (label for label in labels if label not in names and standard_name(label) not in known):
        check.fault(f"{label!r} is no demand, and no demand's bus carries it.{suggestion(label, names | known)}")
    return {kind: table[table.index.isin(labels) | carried[kind].isin(carriers)] for kind, table in every.items()}


def _carriers(n: Network, table: pd.DataFrame) -> pd.Series:
    return table["bus"].map(records.static(n, "Bus")["carrier"]).astype(object)


def _factors_for(check: Check, chosen: dict[str, pd.DataFrame], wanted: np.ndarray, scenario: str | None) -> np.ndarray:
    n, (loads, generators) = check.n, (table[table["active"]] for table in chosen.values())
    buses, periods = declared_buses(n), records.periods(n)
    if len(others := generators.index[records.text(generators, "msep_amount") == ""]):
        check.fault(f"{few(others)} is neither a load nor an offtake, so it has no one amount. Give a factor.")
    at = pd.concat([loads["bus"], generators["bus"]])
    if at.map(buses.carries).nunique() > 1 or at.map(buses.mwh).isna().any():
        check.fault(f"mwh_per_year is an amount of one kind of energy, and these take {few(at.map(buses.carries))}.")
    check.finish()
    mw = np.nan_to_num(series_values(n, "Load", "p_set", loads.index)) @ (
        -loads["sign"] * loads["bus"].map(buses.mwh)
    ).to_numpy(float)
    hours = n.snapshot_weightings["generators"].to_numpy()
    taken = np.array([np.bincount(stage_of_snapshots(n), hours * each) for each in mw]) * per_year(
        stage_hours(n, "generators")
    )
    if len(generators):
        rows = n.c["Generator"].static.loc[columns_of(n, generators.index)]
        amounts = decode(rows, "msep_amount", periods) * rows["bus"].map(buses.mwh).to_numpy(float)[:, None]
        taken += amounts.reshape(len(taken), len(generators), -1).sum(axis=1)
    present = (records.probabilities(n) if scenario is None else 1.0 * (n.scenarios == scenario)) @ taken
    if (empty := (present <= 0) & (wanted > 0)).any():
        check.fault(f"They take nothing in {list(periods[empty])}, so there is no shape to scale.")
    return np.divide(wanted, present, out=np.ones(len(wanted)), where=present > 0)


def _keep_growth(
    n: Network, every: dict[str, pd.DataFrame], chosen: dict[str, pd.DataFrame], values: np.ndarray
) -> None:
    """A stress test scales another year's demand alike. A whole carrier takes one entry, to keep `n.meta` small."""
    meta = records.edit_meta(n)
    left = {carrier for kind, table in every.items() for carrier in _carriers(n, table.drop(chosen[kind].index))}
    entries = {
        (OF_NAMES, f"{kind} {name}") if carrier in left else (OF_CARRIERS, carrier)
        for kind, table in chosen.items()
        for name, carrier in _carriers(n, table).items()
    }
    for key, label in sorted(entries):
        stored = meta.setdefault(key, {})
        stored[label] = (np.array(stored.get(label, 1.0)) * values).tolist()
