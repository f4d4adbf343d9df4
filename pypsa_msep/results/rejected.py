"""What the plan was offered, and does not build."""

from __future__ import annotations

from pypsa_msep.network import records
from pypsa_msep.network.vintages import staged_assets
from pypsa_msep.results.assets import assets
from pypsa_msep.results.figures.fleet import fleet
from pypsa_msep.results.solved import Solved


def rejected(solved: Solved) -> list[str]:
    """The carriers that could be built at a cost, and of which no more than a trace is."""
    offered = [
        (asset.component, asset.name)
        for asset in staged_assets(solved.n)
        if not asset.is_free and (asset.may_build & (asset.max_build > 0) & (asset.max_capacity > 0)).any()
    ]
    for component in solved.components:
        table, nominal = solved.static(component), records.NOMINAL[component]
        has_cost = (table["capital_cost"] > 0) | (table["overnight_cost"] > 0)
        has_room = table[f"{nominal}_extendable"] & table["active"] & (table[f"{nominal}_max"] > table[nominal])
        offered += [(component, name) for name in table.index[has_cost & has_room]]
    about, rows = assets(solved), fleet(solved)
    label = about["carrier"].mask(about["carrier"] == "", about["technology"])
    built = {
        label[key] for key in rows.loc[rows["built"] > 0, ["component", "name"]].itertuples(index=False, name=None)
    }
    return [name for name in dict.fromkeys(label[key] for key in offered) if name not in built]
