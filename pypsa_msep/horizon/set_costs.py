"""`set_costs`: changing what some assets cost, stage by stage, as a loop with another model does."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.horizon.additions import additions_taken_in
from pypsa_msep.network import records, stores
from pypsa_msep.network.arguments import AMOUNT, FINITE, ByStage, Check, Profile, suggestion
from pypsa_msep.network.attributes import DISPATCH
from pypsa_msep.network.by_asset import decode, encode, few, write_columns
from pypsa_msep.network.families import asset_names
from pypsa_msep.network.series import put_series
from pypsa_msep.network.staged import CLOSED

OF_BUILDING = ("overnight_cost", "capital_cost")


def set_costs(
    n: Network,
    of: str | Iterable[str],
    *,
    overnight_cost: ByStage | None = None,
    capital_cost: ByStage | None = None,
    factor: ByStage | None = None,
    fom_cost: ByStage | None = None,
    marginal_cost: ByStage | None = None,
    component: str | None = None,
    scenario: str | None = None,
) -> None:
    """Change the costs of some assets, by stage. All else about them stays as it is.

    Parameters
    ----------
    of : str or list of str
        Carriers, or the names of assets.
    overnight_cost, capital_cost : float, sequence, dict or pandas.Series, optional
        The new cost of building, as an investment or per year. Assets that cannot be built stay so.
    factor : float, sequence, dict or pandas.Series, optional
        Multiplies the present cost of building, in place of a new one.
    fom_cost : float, sequence, dict or pandas.Series, optional
        The new yearly cost per unit of capacity in service.
    marginal_cost : float, sequence, dict or pandas.Series, optional
        The new cost of dispatch, by stage or by snapshot.
    component : str, optional
        The component that is meant, where a carrier has several.
    scenario : str, optional
        The one scenario in which the costs change. By default they change in all.

    Raises
    ------
    InputError
        If no asset is meant or has such a cost, or a value is out of range. The network is then unchanged.

    Examples
    --------
    >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(1), {"horizon.hours_per_step": 2190, "horizon.stages": 2})
    >>> n.msep.set_costs("wind", overnight_cost=[5e6, 4e6])
    >>> n.msep.staged_assets.loc[("Generator", "wind"), "overnight_cost"].tolist()
    [5000000.0, 4000000.0]
    """
    given = {"overnight_cost": overnight_cost, "capital_cost": capital_cost, "factor": factor, "fom_cost": fom_cost}
    labels = [str(label) for label in ([of] if isinstance(of, str) or not isinstance(of, Iterable) else of)]
    check = Check(n, f"set_costs({few(labels)})")
    values = {key: check.by_stage(key, each, AMOUNT).to_numpy() for key, each in given.items() if each is not None}
    price = None if marginal_cost is None else check.price("marginal_cost", marginal_cost, FINITE)
    if len(values.keys() - {"fom_cost"}) > 1:
        check.fault("Give one of overnight_cost, capital_cost and factor.")
    if not values and price is None:
        check.fault("Give overnight_cost, capital_cost, factor, fom_cost or marginal_cost.")
    check.scenario(scenario)
    with additions_taken_in(n):
        chosen = _chosen(check, labels, component, scenario)
        sizes = {
            (kind, stores.SIZES.get(role)) for kind, rows in chosen.items() for role in records.text(rows, "msep_role")
        }
        if len(sizes) > 1 and (price is not None or values.keys() - {"factor"}):
            named = few(name for rows in chosen.values() for name in rows.index.get_level_values("name"))
            check.fault(
                f"One cost does not suit all of {named}. Name the assets and their component, or give a factor."
            )
        check.finish()
        changes = [
            (kind, _changed(check, kind, rows, key, values[key])) for key in values for kind, rows in chosen.items()
        ]
        if values.keys() - {"fom_cost"} and not any(len(each) for _, each in changes[: len(chosen)]):
            check.fault("None of these assets can be built. Give one a cost of building with n.msep.make_staged.")
        if price is not None and (idle := chosen.keys() - DISPATCH.keys()):
            check.fault(f"A {idle.pop()} has no marginal_cost.")
        check.finish()
    for kind, columns in changes:
        for key, column in columns.items():
            write_columns(n, kind, column.dropna().infer_objects().to_frame(key))
    for kind, rows in chosen.items() if price is not None else ():
        _write_price(n, kind, rows.index, price)


def _chosen(check: Check, labels: list[str], component: Any, scenario: str | None) -> dict[str, pd.DataFrame]:
    """By component, the rows that are meant. A label is an asset's name only if it is no carrier."""
    if component not in (None, *records.NOMINAL):
        check.fault(f"component must be one of {', '.join(records.NOMINAL)}.{suggestion(component, records.NOMINAL)}")
    tables = {kind: records.static(check.n, kind) for kind in records.NOMINAL if component in (None, kind)}
    carriers = {carrier for table in tables.values() for carrier in records.text(table, "carrier")}
    known = carriers | {name for table in tables.values() for name in table.index}
    for label in labels:
        if label not in known:
            check.fault(f"{label!r} is neither the carrier nor the name of an asset.{suggestion(label, known)}")
    names, found = [label for label in labels if label not in carriers], {}
    for kind, table in tables.items():
        is_meant = (
            records.text(table, "carrier").isin(labels) | asset_names(table).isin(names) | table.index.isin(names)
        )
        if is_meant.any():
            every = check.n.c[kind].static
            rows = every[every.index.get_level_values("name").isin(table.index[is_meant])]
            found[kind] = rows if scenario is None else rows[rows.index.get_level_values(0) == scenario]
    return found


def _changed(check: Check, component: str, rows: pd.DataFrame, key: str, values: np.ndarray) -> pd.DataFrame:
    """The new cells, which are NaN where a cell stays."""
    is_staged = records.number(rows, "msep_staged") == 1
    staged, others = rows[is_staged], rows[~is_staged]
    if key != "fom_cost":
        has_cost = (records.text(staged, "msep_overnight_cost") + records.text(staged, "msep_capital_cost")) != ""
        staged = staged[has_cost & (records.number(staged, CLOSED) != 1)]
        others = others[others[f"{records.NOMINAL[component]}_extendable"]]
    return pd.concat([_of_staged(check, staged, key, values), _of_others(check, others, key, values)])


def _of_staged(check: Check, rows: pd.DataFrame, key: str, values: np.ndarray) -> pd.DataFrame:
    periods, names = records.periods(check.n), rows.index.get_level_values("name")
    if key == "factor":
        cells = {f"msep_{cost}": decode(rows, f"msep_{cost}", periods) * values for cost in OF_BUILDING}
    else:
        cells = {
            f"msep_{cost}": np.full((len(rows), len(periods)), np.nan) for cost in OF_BUILDING if key in OF_BUILDING
        }
        cells[f"msep_{key}"] = np.tile(values, (len(rows), 1))
    if key in OF_BUILDING and (other := (records.text(rows, f"msep_{key}") == "").to_numpy()).any():
        (kind,) = set(OF_BUILDING) - {key}
        check.fault(
            f"{few(names[other])} is costed by its {kind}. Give that, or stage it anew with n.msep.make_staged."
        )
    return pd.DataFrame({column: encode(each, periods) for column, each in cells.items()}, rows.index, dtype=object)


def _of_others(check: Check, rows: pd.DataFrame, key: str, values: np.ndarray) -> pd.DataFrame:
    names = rows.index.get_level_values("name")
    if len(rows) and np.ptp(values) > 0:
        check.fault(f"{few(names)} is not staged, so it has one {key} for all stages. Call n.msep.make_staged on it.")
    if key == "factor":
        return rows[list(OF_BUILDING)] * values[0]
    if key in OF_BUILDING and (other := rows["overnight_cost"].notna().to_numpy() != (key == "overnight_cost")).any():
        check.fault(f"{few(names[other])} is not costed by its {key}. Give the other cost of building, or a factor.")
    return pd.DataFrame({key: values[0]}, rows.index)


def _write_price(n: Network, component: str, rows: pd.Index, price: Profile) -> None:
    c, names = n.c[component], rows.get_level_values("name")
    if isinstance(price, pd.Series) or c.dynamic["marginal_cost"].columns.get_level_values(-1).isin(names).any():
        series = n.get_switchable_as_dense(component, "marginal_cost")
        series = series.loc[:, series.columns.get_level_values(-1).isin(names)].astype(float)
        series[rows] = np.tile(np.broadcast_to(price, len(series))[:, None], len(rows))
        put_series(n, component, "marginal_cost", series)
    if not isinstance(price, pd.Series):
        write_columns(n, component, pd.DataFrame({"marginal_cost": price}, rows))
