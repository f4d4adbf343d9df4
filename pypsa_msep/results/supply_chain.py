"""Energy on its way from primary sources through conversion and storage to demand, in MWh per year."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_msep.network import stores
from pypsa_msep.network.assets import BRANCHES
from pypsa_msep.network.carriers import BIOMASS, CO2, COAL, GAS, HEAT, NUCLEAR, OIL, kind_of
from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN
from pypsa_msep.network.sectors import END_USES
from pypsa_msep.results.assets import CONVERSION, DEMAND, GENERATION, STORAGE, assets
from pypsa_msep.results.carriers import mwh_per_unit
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.results.terminals import terminals

CHARGER, DISCHARGER, RESERVOIR = "charger", "discharger", "reservoir"
WIND, SOLAR, HYDRO, GEOTHERMAL, TRADE = "wind", "solar", "hydro", "geothermal", "imports"
SOURCES = {
    WIND: r"wind",
    SOLAR: r"solar|\bpv\b|\bcsp\b",
    HYDRO: r"hydro(?!gen)|\bror\b|\bphs\b|river|\bdam\b|reservoir",
    GEOTHERMAL: r"geotherm",
    GAS: r"[oc]cgt",
    TRADE: r"import|purchase",
}
BURNT = (COAL, GAS, OIL, BIOMASS)
ALWAYS_MADE = (ELECTRICITY, HEAT, HYDROGEN, AMMONIA)  # These kinds are never a primary fuel.


@dataclass(frozen=True)
class Chain:
    """Arrays are [stage, terminal], over the terminals that carry energy."""

    table: pd.DataFrame  # It has each terminal's `kind`, and its asset's `origin`, `duty` and other descriptions.
    supplied: np.ndarray
    used: np.ndarray
    primary: np.ndarray  # This much enters the system here. A fuel counts before it is burnt, and all else as it comes.


def source_of(carrier: str) -> str:
    """The primary source or the fuel that a plant's carrier names, or ""."""
    words = carrier.replace("_", " ")
    named = next((source for source, pattern in SOURCES.items() if re.search(pattern, words, re.IGNORECASE)), "")
    return named or next((kind for kind in (*BURNT, NUCLEAR) if kind == kind_of(re.sub("(?i)heat", "", carrier))), "")


@once
def is_sector_coupled(solved: Solved) -> bool:
    about = assets(solved)
    return bool(about["sector"][about["function"] == DEMAND].isin(END_USES).any())


@once
def duties(solved: Solved) -> pd.Series:
    """By asset: whether it is a store's charger or discharger, or a reservoir that only its inflow fills, or ""."""
    system, feeders, ends = solved.system, defaultdict(set), {}
    for asset in system.every_asset:
        for flow in asset.flows:
            if asset.component in BRANCHES and asset.function == CONVERSION:
                source, target = (system.carries[port.bus] for port in system.main_ports(flow))
                feeders[target].add(source)
                ends[flow] = source, target
            elif asset.function == GENERATION:
                feeders[system.carries[asset.bus]].add("")
    # A buffer is a carrier that is stored, and that only ever comes from the one carrier to which it returns.
    stored = {system.carries[bus] for bus, held in system.stores.items() if held} - {ELECTRICITY, HYDROGEN, AMMONIA}
    ways_back = {
        (source, target) for source, target in ends.values() if source in stored and feeders[source] == {target}
    }
    found = {flow.asset: CHARGER for flow, pair in ends.items() if pair[::-1] in ways_back}
    found |= {flow.asset: DISCHARGER for flow, pair in ends.items() if pair in ways_back}
    of_roles = dict.fromkeys([stores.CHARGER, stores.CHARGING_SIDE], CHARGER) | dict.fromkeys(
        [stores.DISCHARGER, stores.MACHINE], DISCHARGER
    )
    found |= {asset: of_roles[asset.role] for asset in system.every_asset if asset.role in of_roles}
    duty = pd.Series(
        {(asset.component, asset.name): found.get(asset, "") for asset in system.every_asset}, dtype=object
    )
    cannot_charge = solved.series("StorageUnit", "p_min_pu").min(axis=(0, 1)) >= 0
    cannot_charge |= solved.series("StorageUnit", "efficiency_store").max(axis=(0, 1)) == 0
    duty[[("StorageUnit", name) for name in solved.static("StorageUnit").index[cannot_charge]]] = RESERVOIR
    return duty.reindex(assets(solved).index)


@once
def chain(solved: Solved) -> Chain:
    ports = terminals(solved)
    about = assets(solved).assign(duty=duties(solved)).rename(columns={"carrier": "own_carrier", "bus": "site"})
    table = ports.table[["component", "name", "bus", "carrier"]].join(about, on=["component", "name"])
    table["kind"], mwh = table["carrier"].map(kind_of), table["carrier"].map(mwh_per_unit(solved)).to_numpy(float)
    is_energy = np.isfinite(mwh) & (table["kind"] != CO2).to_numpy()
    table = table[is_energy].reset_index(drop=True)
    supplied, used = (flow[:, is_energy] * mwh[is_energy] for flow in (ports.supplied, ports.used))

    is_fuel = ~table["kind"].isin(ALWAYS_MADE)
    own = table["own_carrier"].mask(table["own_carrier"] == "", table["technology"]).map(source_of)
    buying = [(asset.component, asset.name) for asset in solved.system.every_asset if asset.trade]
    own = own.mask(pd.MultiIndex.from_frame(table[["component", "name"]]).isin(buying), TRADE)
    own = own.mask((own == "") & (table["duty"] == RESERVOIR), HYDRO)
    own = own.mask(is_fuel & (table["kind"] != "") & (own != BIOMASS), table["kind"])
    table["origin"] = own.mask(table["function"] == CONVERSION, table["source"].map(kind_of))

    # A store brings energy only as far as it gives more in a year than it takes.
    is_store = ((table["function"] == STORAGE) & (is_fuel | (table["component"] == "StorageUnit"))).to_numpy()
    primary = np.where(is_store, (supplied - used).clip(min=0), supplied * (table["function"] == GENERATION).to_numpy())
    burns = (table["component"] == "Generator") & ~is_fuel & table["origin"].isin(BURNT)
    primary[:, burns] *= _fuel_per_output(solved, table["name"][burns])
    return Chain(table, supplied, used, primary)


def _fuel_per_output(solved: Solved, names: pd.Series) -> np.ndarray:
    at = solved.static("Generator").index.get_indexer(names)
    output, efficiency = (solved.series("Generator", key)[..., at] for key in ("p", "efficiency"))
    made, burnt = solved.yearly(output), solved.yearly(output / np.where(efficiency > 0, efficiency, 1.0))
    return np.divide(burnt, made, out=np.ones_like(made), where=made > 0)
