"""`make_staged`: giving assets of the network a capacity for each stage."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check, suggestion
from pypsa_msep.network.by_asset import ByAsset, few, write_columns
from pypsa_msep.network.families import asset_names
from pypsa_msep.network.roles import ROLES
from pypsa_msep.technologies.base.staging import Staging, setting_of


def make_staged(
    n: Network,
    component: str,
    name: str | Iterable[str],
    *,
    overnight_cost: ByAsset | None = None,
    capital_cost: ByAsset | None = None,
    costs: pd.DataFrame | None = None,
    discount_rate: ByAsset | None = None,
    om_share: ByAsset | None = None,
    fom_cost: ByAsset | None = None,
    lifetime: ByAsset | None = None,
    lead_time: ByAsset | None = None,
    min_capacity: ByAsset | None = None,
    max_capacity: ByAsset | None = None,
    max_build: ByAsset | None = None,
    retirement_cost: ByAsset | None = None,
    existing_until: float | pd.Series | None = None,
    vintage_efficiency: ByAsset | None = None,
    degradation: ByAsset | None = None,
    replacement: tuple[ByAsset, ByAsset] | None = None,
    unit_size: ByAsset | None = None,
    min_build: ByAsset | None = None,
    committable: bool | None = None,
) -> None:
    """Give assets a capacity for each stage, which is built in vintages that wear out.

    An asset's nominal capacity is its existing capacity, and its `build_year` is its first year. An argument left
    out keeps the asset's own attribute, or its value from an earlier call. An asset with no cost of building can
    only wear out or retire.

    Each value may be one number, by stage (a list, or a dict or Series by period), by asset (a Series or dict by
    name), or by asset and stage (a DataFrame). Capacities are in MW, and in MWh for a store.

    Parameters
    ----------
    component : str
        "Generator", "Link", "Process", "Store", "StorageUnit", "Line" or "Transformer".
    name : str or list of str
        The assets to stage.
    overnight_cost : float, list, dict, pandas.Series or pandas.DataFrame, optional
        The investment per unit of capacity, by the stage in which it is built.
    capital_cost : float, list, dict, pandas.Series or pandas.DataFrame, optional
        The yearly cost per unit of capacity, in place of `overnight_cost`. It needs annuity accounting.
    costs : pandas.DataFrame, optional
        One technology's rows of `read_costs`, which give `overnight_cost`, `om_share`, `lifetime` and any
        `discount_rate`, and the efficiency and marginal cost of an asset that states none. The rows of several
        technologies are added up as the parts of one asset.
    discount_rate : float, list, dict, pandas.Series or pandas.DataFrame, optional
        The rate at which the asset is financed, by default the horizon's. It needs annuity accounting.
    om_share : float, list, dict, pandas.Series or pandas.DataFrame, optional
        Yearly operation and maintenance as a share of the vintage's overnight cost.
    fom_cost : float, list, dict, pandas.Series or pandas.DataFrame, optional
        A further yearly cost per unit of capacity in service, by the stage in which it is paid.
    lifetime : float, list, dict, pandas.Series or pandas.DataFrame, optional
        The years that new capacity serves, by the stage in which it is built.
    lead_time : float, list, dict, pandas.Series or pandas.DataFrame, optional
        The years that building takes. Nothing new serves until that long after the horizon's first year, and the
        investment carries interest for that long.
    min_capacity, max_capacity : float, list, dict, pandas.Series or pandas.DataFrame, optional
        The least and the most capacity in service in a stage.
    max_build : float, list, dict, pandas.Series or pandas.DataFrame, optional
        The most capacity that is built in a stage.
    retirement_cost : float, list, dict, pandas.Series or pandas.DataFrame, optional
        The cost per unit of capacity that retires early. Without it, nothing retires early.
    existing_until : float or pandas.Series, optional
        Existing capacity serves in the stages that start before this year. By default it is `build_year + lifetime`,
        or never if the asset has no `build_year`.
    vintage_efficiency : float, list, dict, pandas.Series or pandas.DataFrame, optional
        The efficiency by the stage of building, which for a storage unit is the round trip. What exists keeps its own.
    degradation : float, list, dict, pandas.Series or pandas.DataFrame, optional
        The share of output that is lost per year of age. A converter loses it at the same input.
    replacement : pair of float, optional
        The years after which a part is bought again, and its share of the vintage's investment.
    unit_size : float, dict or pandas.Series, optional
        Whole units of this size are built, retired and converted. By default it is `p_nom_mod`, and 0 allows any size.
    min_build : float, list, dict, pandas.Series or pandas.DataFrame, optional
        The least capacity that is built in a stage, if any is.
    committable : bool, optional
        Whether the asset may switch off, by linearised commitment. By default it is the asset's own attribute.

    Raises
    ------
    InputError
        If the network has no horizon, or a value is out of range. The network is then unchanged.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> n.snapshot_weightings.loc[:, :] = 8760.0
    >>> _ = n.add("Bus", "grid")
    >>> _ = n.add("Generator", ["north", "south"], bus="grid")
    >>> n.msep.set_horizon([2030, 2040], discount_rate=0.07, accounting="annuity")
    >>> sites = pd.Series({"north": 500, "south": 200})
    >>> n.msep.make_staged("Generator", sites.index, overnight_cost=[1.3e6, 1e6], lifetime=[25, 30], max_capacity=sites)
    >>> n.msep.staged_assets.loc[("Generator", "south", 2040), ["lifetime", "max_capacity"]].tolist()
    [30.0, 200.0]
    """
    given = {key: value for key, value in locals().items() if key not in ("n", "component", "name")}
    names = pd.Index([name] if isinstance(name, str) or not isinstance(name, Iterable) else list(name)).map(str)
    check = Check(n, f"make_staged({component!r}, {few(names)})")
    component = {n.c[kind].list_name: kind for kind in records.NOMINAL}.get(str(component), component)
    if not isinstance(component, str) or component not in records.NOMINAL:
        check.fault(f"component must be one of {', '.join(records.NOMINAL)}.{suggestion(component, records.NOMINAL)}")
        check.finish()
    table = records.static(n, component)
    if len(unknown := names[~names.isin(table.index)]):
        check.fault(f"The network has no {component} named {few(unknown)}.{suggestion(unknown[0], table.index)}")
    table = table[table.index.isin(names) | asset_names(table).isin(names)]
    if (shared := ~has_own_capacity(table)).any():
        check.fault(f"{few(table.index[shared])} has no capacity of its own to stage.")
    staging = Staging(check, component, table, setting_of(check))
    staging.take(given)
    columns = staging.columns()
    check.finish()
    if len(columns):
        write_columns(n, component, columns)
        staging.write_operation()
        records.add_guard(n)


def has_own_capacity(table: pd.DataFrame) -> pd.Series:
    return ~records.text(table, "msep_role").isin([key for key, role in ROLES.items() if not role.has_capacity])
