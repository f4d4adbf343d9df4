"""`add_retrofit`: letting the plan convert the capacity of one staged asset into that of another."""

from __future__ import annotations

import json

import pandas as pd
from pypsa import Network

from pypsa_msep.horizon.make_staged import has_own_capacity
from pypsa_msep.network import records
from pypsa_msep.network.arguments import AMOUNT, POSITIVE, ByStage, Check, suggestion
from pypsa_msep.network.by_asset import write_columns
from pypsa_msep.network.families import asset_names
from pypsa_msep.network.retrofits import COLUMN, stored_retrofits
from pypsa_msep.technologies.base.staging import Staging, setting_of


def add_retrofit(n: Network, component: str, source: str, target: str, *, cost: ByStage, ratio: float = 1) -> None:
    """
    Let the plan convert the capacity of one asset into that of another, such as a gas turbine to hydrogen.

    Converted capacity leaves the source for good, and serves the target until the end of the life that it had as part
    of the source. It pays the target's O&M in place of the source's, and the source's annuity goes on. A second call
    for the same two assets replaces the first.

    Parameters
    ----------
    component : str
        The component of both assets: "Generator", "Link", "Process", "Store", "StorageUnit", "Line" or "Transformer".
    source, target : str
        The asset that gives up capacity, and the one that gains it. Each is staged or has a fixed capacity, which is
        then staged as existing capacity. A target with a fixed capacity of 0 can only come about by conversion.
    cost : float, sequence, dict or pandas.Series
        Investment per MW (MWh for a store) taken from the source, by stage. It is paid off over the remaining life.
    ratio : float, default 1
        Capacity that the target gains per unit taken from the source.

    Raises
    ------
    InputError
        If any argument is faulty, or the network has no horizon. The network is then unchanged.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Bus", ["gas", "hydrogen", "power"])
    >>> _ = n.add("Link", ["gas turbine", "H2 turbine"], bus0=["gas", "hydrogen"], bus1="power", p_nom=[900, 0])
    >>> n.msep.set_horizon([2030, 2040], discount_rate=0.07, accounting="annuity")
    >>> n.msep.add_retrofit("Link", "gas turbine", "H2 turbine", cost=[9e4, 6e4], ratio=0.9)
    >>> n.msep.retrofits["cost"].tolist()
    [90000.0, 60000.0]
    """
    check = Check(n, f"add_retrofit({component!r}, {source!r}, {target!r})")
    component = {n.c[kind].list_name: kind for kind in records.NOMINAL}.get(str(component), component)
    if not isinstance(component, str) or component not in records.NOMINAL:
        check.fault(f"component must be one of {', '.join(records.NOMINAL)}.{suggestion(component, records.NOMINAL)}")
        check.finish()
    table = records.static(n, component)
    for name in (source, target):
        if not isinstance(name, str) or name not in table.index:
            check.fault(f"The network has no {component} named {name!r}.{suggestion(name, table.index)}")
        elif (asset_names(table) == name).sum() > 1:
            check.fault(f"{name!r} has a row for each of its vintages or stages, which cannot share a retrofit.")
    if str(source) == str(target):
        check.fault("source and target must be different assets.")
    costs, ratio = check.by_stage("cost", cost, AMOUNT), check.number("ratio", ratio, POSITIVE)
    pairs = {(each, to) for to, sources in stored_retrofits(table).items() for each in sources} | {
        (str(source), str(target))
    }
    _check_chain(check, table, {each for each, _ in pairs} & {to for _, to in pairs} & {str(source), str(target)})
    columns = _stage_fixed(check, component, table[table.index.isin([str(source), str(target)])])
    check.finish()
    if len(columns):
        write_columns(n, component, columns)
    stored = stored_retrofits(table).get(target, {}) | {
        source: {"cost": json.loads(records.encode(costs)), "ratio": ratio}
    }
    records.write(n, component, target, {COLUMN: json.dumps(stored)})
    records.add_guard(n)


def _check_chain(check: Check, table: pd.DataFrame, relays: set[str]) -> None:
    """An asset that is both a target and a source passes on only the capacity that it has of its own."""
    for name, row in table[table.index.isin(relays)].iterrows():
        costs = (row.get(f"msep_{key}") for key in ("overnight_cost", "capital_cost"))
        has_own = row.filter(regex="^._nom$").any() or any(isinstance(cost, str) and cost for cost in costs)
        (check.warn if has_own else check.fault)(
            f"Capacity that is converted to {name!r} is not converted a second time"
            + ", and it has no other" * (not has_own)
            + ". Add a retrofit from the first asset of the chain to the last."
        )


def _stage_fixed(check: Check, component: str, table: pd.DataFrame) -> pd.DataFrame:
    """The attributes that stage those of these assets that are not staged yet."""
    for name in table.index[~has_own_capacity(table)]:
        check.fault(f"{name!r} has no capacity of its own to convert.")
    table = table[records.number(table, "msep_staged") != 1]
    extendable = table[f"{records.NOMINAL[component]}_extendable"]
    if not records.meta(check.n).get("horizon", {}).get("pathway"):
        for name in table.index[extendable]:
            check.fault(
                f"{name!r} is extendable, with one capacity for all periods. Call n.msep.make_staged on it first."
            )
    if table.empty or check.faults:
        return pd.DataFrame()
    # PyPSA charges no investment on a fixed asset, and the offer of a retrofit must not let the plan build one.
    table = table.assign(
        overnight_cost=table["overnight_cost"].where(extendable), capital_cost=table["capital_cost"] * extendable
    )
    staging = Staging(check, component, table, setting_of(check))
    staging.take({})
    staging.asks_for_cost = True  # Conversion stands in for a cost of building.
    return staging.columns()
