"""Where CO2 goes: into and out of the air, and from capture to use or storage."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.network.assets import BRANCHES, Asset
from pypsa_msep.network.carriers import CO2, kind_of
from pypsa_msep.network.injections import Timeline
from pypsa_msep.policies.carbon.fuels import Fuels
from pypsa_msep.results.energy import asset_emissions
from pypsa_msep.results.groups import By, by_period, labels
from pypsa_msep.results.solved import Solved, once

FLOWS = ["emitted", "removed", "captured", "used", "stored"]


@once
def asset_carbon(solved: Solved) -> dict[str, pd.DataFrame]:
    """By flow: expected tonnes per year, by stage and by (component, name)."""
    system, timeline, fuels = solved.system, Timeline(solved.n), Fuels(solved.system)
    holding = fuels.co2 | {bus for bus, carrier in system.carries.items() if kind_of(carrier) == CO2}
    # A bus that a load or generator feeds holds what a process gives off, before any of it is captured.
    sources = {bus for bus in holding for flow in system.into[bus] if flow.asset.component == "Load"}
    tanks = holding - fuels.air - sources
    stages = timeline.periods.get_indexer(solved.periods)

    def into_tanks(asset: Asset) -> np.ndarray:
        terms = timeline.power(asset, [port for port in asset.ports if port.bus in tanks])
        weighted = [term._replace(rate=term.rate * timeline.hours["generators"]) for term in terms]
        return (solved.probability @ timeline.by_stage(weighted))[stages] * solved.per_year

    on_tanks = [asset for asset in system.assets if any(port.bus in tanks for port in asset.ports)]
    to_air = asset_emissions(solved)
    keys = list(dict.fromkeys([*to_air.columns, *((asset.component, asset.name) for asset in on_tanks)]))
    columns = pd.MultiIndex.from_tuples(keys, names=["component", "name"])
    to_air = to_air.reindex(columns=columns, fill_value=0.0)
    flows = {key: pd.DataFrame(0.0, to_air.index, columns) for key in FLOWS}
    flows["emitted"], flows["removed"] = to_air.clip(lower=0), (-to_air).clip(lower=0)
    for asset in on_tanks:
        key, net = (asset.component, asset.name), into_tanks(asset)
        outputs = [port.bus for flow in asset.flows for port in flow.outputs]
        if asset.component not in BRANCHES and not asset.trade and asset.component != "Load":
            flows["stored"][key] = -net
        elif asset.component in BRANCHES and holding.issuperset(outputs):  # What is vented again was not captured.
            flows["captured"][key] = net
        else:
            flows["captured"][key], flows["used"][key] = net.clip(min=0), (-net).clip(min=0)
    return flows


def carbon_balance(solved: Solved, by: By = "technology") -> pd.DataFrame:
    flows = asset_carbon(solved)
    groups = labels(solved, by, flows["emitted"].columns)
    return by_period(solved, groups, {f"{key}_t_per_year": table.to_numpy(float) for key, table in flows.items()})
