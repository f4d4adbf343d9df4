"""What each asset is and does in the plan, and the part of the system whose account it is booked to."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.network import stores
from pypsa_msep.network.assets import BRANCHES, Asset
from pypsa_msep.network.attributes import DISPATCH
from pypsa_msep.network.families import PART_OF
from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN
from pypsa_msep.network.roles import CONVERSION as CONVERSION
from pypsa_msep.network.roles import DEMAND as DEMAND
from pypsa_msep.network.roles import GENERATION as GENERATION
from pypsa_msep.network.roles import LOST_LOAD as LOST_LOAD
from pypsa_msep.network.roles import SALE as SALE
from pypsa_msep.network.roles import STORAGE as STORAGE
from pypsa_msep.network.roles import TRANSMISSION as TRANSMISSION
from pypsa_msep.network.system import System, reachable
from pypsa_msep.results.carriers import bus_scales, mwh_per_unit
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.results.terminals import terminals

# Generation, demand and lost load name parts too.
GRID, SALES = "grid", "electricity sales"
EVEN = 1e-3  # A converter whose two ways differ by less than this share is described as it is written.
IDLE = 1e-9  # of the largest flow: what is less says nothing about an asset's direction


@once
def assets(solved: Solved) -> pd.DataFrame:
    """One row for each (component, name), loads included, in the order of the network's tables.

    `source` and `target` are the bus carriers that it mainly takes and gives. `bus` is where it stands, and `to_bus`
    the other end of what transmits. `output` is the MW of `target` that a MW of its capacity gives.
    `asset` is the name that all the vintages of one asset share. The three sizes of a `store` share that name, and
    `size` tells them apart after their technology.
    """
    system, order = solved.system, [*solved.components, "Load"]
    scale, dispatch = bus_scales(solved).to_dict(), {kind: _dispatch(solved, kind) for kind in BRANCHES}
    every = sorted(system.every_asset, key=lambda asset: order.index(asset.component))
    rows = [_row(system, asset, scale, dispatch.get(asset.component, {})) for asset in every]
    index = pd.MultiIndex.from_tuples([(asset.component, asset.name) for asset in every], names=["component", "name"])
    table = pd.DataFrame(rows, index, dtype=object)
    table["technology"] = _technologies(table)
    table["part"] = _parts(table)
    gives = table[table["role"].isin([stores.DISCHARGER, stores.MACHINE])].drop_duplicates("store").set_index("store")
    for key in ("bus", "sector"):
        table[key] = table[key].mask(table["store"].isin(gives.index), table["store"].map(gives[key]))
    return table.drop(columns="two_way").astype({"output": float})


def of_component(table: pd.DataFrame, component: str) -> pd.DataFrame:
    return table[table.index.get_level_values("component") == component]


def storage_parts(solved: Solved) -> list[str]:
    """The parts that store energy, from the fastest to the slowest."""
    table = assets(solved)
    holds = (table["function"] == STORAGE) & table["source"].map(mwh_per_unit(solved)).notna()
    parts = [part for part in table["part"][holds].unique() if part not in (GENERATION, HYDROGEN, AMMONIA)]
    return parts + [part for part in (HYDROGEN, AMMONIA) if (table["part"] == part).any()]


def _dispatch(solved: Solved, component: str) -> dict[str, tuple[float, float]]:
    """By branch that can run both ways: its discounted dispatch forwards and backwards, or zero if that is a trace."""
    two_way = [asset.name for asset in solved.system.of(component) if len(asset.flows) > 1]
    if not two_way:
        return {}
    chosen = solved.static(component).index.isin(two_way)
    power = solved.series(component, DISPATCH[component], chosen)
    sums = np.stack([solved.discount @ solved.yearly(side.clip(min=0), "objective") for side in (power, -power)])
    sums[sums <= IDLE * terminals(solved).table[["supplied", "used"]].to_numpy().max()] = 0.0
    return dict(zip(two_way, map(tuple, sums.T), strict=True))


def _row(system: System, asset: Asset, scale: dict[str, float], dispatch: dict[str, tuple[float, float]]) -> dict:
    """A converter that can run both ways is described by the way that the plan mostly runs it."""
    forwards, backwards = dispatch.get(asset.name, (0.0, 0.0))
    source, target = asset.ports[0], asset.ports[-1]
    if asset.component in BRANCHES:
        is_reversed = asset.function == CONVERSION and backwards > forwards * (1 + EVEN)
        source, target = system.main_ports(asset.flows[int(is_reversed)])
    is_store = asset.role in stores.SIZES
    if is_store and asset.component in BRANCHES:
        source, target = asset.ports[:2]  # Its fuel may be its largest input.
    transmits = asset.function == TRANSMISSION
    rated = source if transmits else target
    return {
        "function": asset.function,
        "source": system.carries[source.bus],
        "target": system.carries[target.bus],
        "bus": system.site(asset, source, target),
        "to_bus": target.bus if transmits else "",
        "output": abs(rated.rate.mean) * scale[rated.bus],
        "two_way": forwards > 0 and backwards > 0,
        "carrier": asset.carrier,
        "role": asset.role,
        "store": asset.row[stores.STORE] if is_store else "",
        "size": f" ({stores.SIZES[asset.role] or 'charging'})" if is_store else "",
        "sector": asset.sector,
        "asset": str(asset.row.get(PART_OF) or asset.name) if isinstance(asset.row.get(PART_OF), str) else asset.name,
    }


def _technologies(table: pd.DataFrame) -> pd.Series:
    """The carrier, or the name where there is none. Components that share one are told apart, as their units differ."""
    component, name = table.index.get_level_values("component").to_series(index=table.index), table["asset"]
    is_branch = component.isin(["Line", "Transformer"])
    label = table["carrier"].where(table["carrier"] != "", name.where(~is_branch, component.str.lower()))
    is_demand = (table["function"] == DEMAND) & (table["source"] == ELECTRICITY)
    label[is_demand] = DEMAND
    component = component.mask(table["store"] != "", "Store")
    shared = component.groupby(label).transform("nunique") > 1
    return label.where(~shared | is_demand, label + " (" + component + ")").astype(object)


def _parts(table: pd.DataFrame) -> pd.Series:
    """A converter belongs to the carrier it makes, or, if it makes electricity, to the carrier it burns.

    A fuel is a carrier that is burnt for power and not made from it. Its power plants belong to generation, and so does
    its supply if it has no other use.
    """
    function, source, target = table["function"], table["source"], table["target"]
    converters = table[function == CONVERSION]
    two_way = converters[converters["two_way"].astype(bool)]
    steps = {*zip(converters["source"], converters["target"], strict=True)}
    steps |= {*zip(two_way["target"], two_way["source"], strict=True)}
    back = {(to, origin) for origin, to in steps}
    fuels = _reached({ELECTRICITY}, back) - _reached({ELECTRICITY, HYDROGEN, AMMONIA}, steps)
    other_uses = {*source[function == DEMAND], *(set(target) - fuels)} - {ELECTRICITY}
    shared = _reached(other_uses, {step for step in back if step[0] != ELECTRICITY})

    part = target.where(target != ELECTRICITY, source)
    electric = part == ELECTRICITY
    part[part.isin(fuels - shared) | (source.isin(fuels) & (target == ELECTRICITY))] = GENERATION
    own = function.replace({TRANSMISSION: GRID, CONVERSION: GRID, SALE: SALES})
    return part.mask(electric, own.mask(function == STORAGE, table["technology"]))


def _reached(start: set[str], steps: set[tuple[str, str]]) -> set[str]:
    return reachable(start, lambda carrier: (to for origin, to in steps if origin == carrier))
