"""Showing the user where carbon is counted, and letting them overrule it."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import FINITE, Check
from pypsa_msep.network.assets import BRANCHES, STORES
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.families import asset_names
from pypsa_msep.policies.carbon.emitters import Inventory
from pypsa_msep.policies.carbon.entries import VENTED, Emitter
from pypsa_msep.policies.carbon.fuels import OVERRIDE
from pypsa_msep.policies.carbon.limits import all_limits
from pypsa_msep.policies.carbon.scope import covers
from pypsa_msep.policies.policy import PRICE, chosen, read_policies

COLUMNS = ["component", "name", "carrier", "factor", "flow", "bus", "reason", "covered_by", "doubt"]
COMPONENTS = ("Generator", *STORES, *BRANCHES, "Load")


def emitters(n: Network, *, by_source: bool = False) -> pd.DataFrame:
    """List every source and sink of CO2 that is counted, and every asset whose count is in doubt.

    The network need not be solved. Caps, budgets, carbon prices and the reported emissions all use this count.

    Parameters
    ----------
    by_source : bool, default False
        Whether to list the flows to the air in place of the air's store, as a limit on a sector or region counts them.

    Returns
    -------
    pandas.DataFrame
        One row for each counted flow, by `component` and `name`. `factor` is in tonnes per MWh of that `flow` at that
        `bus`; it is negative for a credit, and an expected value where scenarios differ. `carrier` is the account that
        the tonnes are on, `reason` says why they are counted here, and `covered_by` names the limits and prices that
        apply. `doubt` is empty unless the entry needs a look.

    See Also
    --------
    set_emission_factor : Overrule an entry.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Carrier", "gas", co2_emissions=0.2)
    >>> _ = n.add("Bus", "hub", carrier="gas")
    >>> n.msep.add_contract("import", "hub", buy_price=30)
    >>> n.msep.emitters().loc[("Generator", "import"), ["factor", "reason"]].to_dict()
    {'factor': 0.2, 'reason': 'fuel enters'}
    """
    inventory, probabilities = Inventory(n), records.probabilities(n)
    policies = all_limits(n) + read_policies(n, PRICE)
    doubts = {doubt.asset: "" for doubt in inventory.doubts}
    for asset, problem in dict.fromkeys((doubt.asset, doubt.problem) for doubt in inventory.doubts):
        doubts[asset] = f"{doubts[asset]} It {problem}.".strip()
    by_flow: dict[tuple, list[Emitter]] = {}
    entries = inventory.by_source if by_source else inventory.emitters
    for each in entries:
        by_flow.setdefault((each.asset, each.port, each.flow), []).append(each)

    table = []
    for (asset, port, flow), parts in by_flow.items():
        values = sum(part.sign * np.array(part.factor.values) for part in parts)
        factor = np.max(values) if np.ptp(values) == 0 else probabilities @ values
        labels = dict.fromkeys(policy.label for policy in policies if any(covers(policy, part) for part in parts))
        entry = (
            asset.carrier if parts[0].reason == VENTED else parts[0].factor.carrier,
            factor,
            flow,
            port.bus,
            parts[0].reason,
            ", ".join(labels),
        )
        table.append((asset.component, asset.name, *entry, doubts.get(asset, "")))
    counted = {each.asset for each in entries}
    for asset, doubt in doubts.items():
        if asset not in counted:
            table.append((asset.component, asset.name, asset.carrier, 0.0, "", asset.bus, "not counted", "", doubt))
    return pd.DataFrame(table, columns=COLUMNS).astype({"factor": float}).set_index(COLUMNS[:2])


def set_emission_factor(n: Network, component: str, name: str | list[str], factor: float | None) -> None:
    """Count an asset at this factor, in place of whatever the carbon rule counts there.

    The rest of the network takes what the asset delivers as counted. The value is kept in the asset's column
    `msep_emission_factor`.

    Parameters
    ----------
    component : {"Generator", "Store", "StorageUnit", "Link", "Process", "Load"}
        The kind of asset.
    name : str or list of str
        The asset or assets.
    factor : float or None
        Tonnes of CO2 per MWh: of a generator's primary energy, of the fall in a store's level, of a load, or of the
        first input other than electricity of a link or process. 0 marks a clean supply, a negative value is a credit,
        and None returns the asset to the rule.

    Raises
    ------
    InputError
        If the asset is unknown, or the factor is not a finite number.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Carrier", "gas", co2_emissions=0.2)
    >>> _ = n.add("Bus", "hub", carrier="gas")
    >>> _ = n.add("Generator", ["well", "digester"], bus="hub", carrier=["gas", "biogas"])
    >>> n.msep.set_emission_factor("Generator", "digester", 0)
    >>> n.msep.emitters()["factor"].tolist()
    [0.2, 0.0]
    """
    check = Check(n, f"set_emission_factor({component!r}, {few(name if pd.api.types.is_list_like(name) else [name])})")
    names: list[str] | None = None
    if component in COMPONENTS:
        names = chosen(check, "name", [name] if name is None else name, records.static(n, component).index, component)
    else:
        check.fault(f"component is {component!r}; it must be one of {', '.join(COMPONENTS)}.")
    value = np.nan if factor is None else check.number("factor", factor, FINITE)
    if abs(value) > 5:
        check.warn(f"factor is {value:g}. It is in t per MWh, about 0.2 for gas.")
    check.finish()
    records.edit_meta(n)
    table = records.static(n, component)
    for each in table.index[table.index.isin(names or ()) | asset_names(table).isin(names or ())]:
        records.write(n, component, each, {OVERRIDE: value})
