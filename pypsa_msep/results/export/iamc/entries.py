"""The parts from which the IAMC table's variables are summed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pypsa_msep.network.roles import ELECTRICITY
from pypsa_msep.results.assets import GENERATION, SALE, assets
from pypsa_msep.results.capacities import builds, plants
from pypsa_msep.results.carriers import mwh_per_unit
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.supply_chain import duties

MEGATONNES = "Mt CO2/yr"


@dataclass(frozen=True)
class Entry:
    """One asset's part of the variable `root|levels[0]|levels[1]...`, and of each of its parents up to `root`."""

    root: str
    levels: tuple[str, ...]
    unit: str
    bus: str
    values: np.ndarray  # by stage


def halves(about: Any, root: str, levels: tuple[str, ...], unit: str, values: np.ndarray) -> Iterator[Entry]:
    """What joins two countries counts half in each."""
    ends = [about.bus, about.to_bus] if about.to_bus else [about.bus]
    return (Entry(root, levels, unit, bus, values / len(ends)) for bus in ends)


def rated_plants(solved: Solved) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
    """Each asset with its GW of output in service, and the yearly mean of what was added since the last stage began."""
    table, stages = plants(solved, builds(solved)), len(solved.periods)
    years = np.append(solved.stages["years"].iloc[0], np.diff(solved.periods))
    serving, built = (table[column].to_numpy().reshape(-1, stages) for column in ("capacity", "built"))
    rows = assets(solved).assign(duty=duties(solved)).reindex(table.index.droplevel("period")[::stages])
    for about, capacity, added in zip(rows.itertuples(), serving, built, strict=True):
        size = about.output * mwh_per_unit(solved)[about.target] / 1e3
        is_fuel_supply = about.part == GENERATION == about.function and about.target != ELECTRICITY
        if about.function != SALE and not is_fuel_supply and np.isfinite(size):
            yield about, capacity * size, added * size / years
