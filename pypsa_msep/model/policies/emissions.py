"""Which flows emit, so that each tonne is counted once: where its fuel enters the network, or else where it burns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pypsa import Network
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pypsa_msep.components import records
from pypsa_msep.components.operation import series_values, stage_of_snapshots, static_values
from pypsa_msep.components.store import CYCLIC
from pypsa_msep.errors import SolveError

ELECTRICITY = ("AC", "DC", "")


@dataclass(frozen=True)
class Emitter:
    """One dispatch variable that emits."""

    component: str
    name: str
    carrier: str  # whose co2_emissions apply
    variable: str = "p"
    fuel_rate: str | None = None  # a process's attribute that gives its fuel per unit of dispatch

    def tonnes(self, n: Network) -> np.ndarray:
        """[scenario, snapshot]: tonnes a year for each MW of the variable."""

        def series(attribute: str) -> np.ndarray:
            return series_values(n, self.component, attribute, pd.Index([self.name]))[..., 0]

        fuel: np.ndarray | float = 1.0
        if self.component == "Generator":
            fuel = 1 / series("efficiency")
        elif self.component == "StorageUnit":
            fuel = 1 / series("efficiency_dispatch") if self.variable == "p_dispatch" else -series("efficiency_store")
        elif self.fuel_rate:
            fuel = -series(self.fuel_rate)
        hours = n.snapshot_weightings["stores" if self.component in CYCLIC else "generators"].to_numpy()
        return static_values(n, "Carrier", "co2_emissions", pd.Index([self.carrier]))[..., 0] * fuel * hours


@dataclass(frozen=True)
class _Branch:
    component: str
    name: str
    carrier: str
    source: str
    sinks: list[str]
    fuel_rate: str | None


def emitters(n: Network) -> list[Emitter]:
    return survey(n)[0]


def survey(n: Network) -> tuple[list[Emitter], list[str]]:
    """The emitters, and the generators that count as clean although their fuel is counted at its source."""
    by_scenario = n.c["Carrier"].static["co2_emissions"].fillna(0.0)
    factor = by_scenario[by_scenario != 0].groupby(level="name").first().to_dict()
    if not factor:
        return [], []
    bus_carrier = records.static(n, "Bus")["carrier"].to_dict()
    sources = _sources(n, factor, bus_carrier)
    branches = _branches(n)

    def is_pipe(branch: _Branch) -> bool:
        fuel = bus_carrier.get(branch.source)
        return fuel not in ELECTRICITY and bool(branch.sinks) and bus_carrier.get(branch.sinks[0]) == fuel

    grid = _fuel_grids(list(bus_carrier), [branch for branch in branches if is_pipe(branch)])
    burners = [branch for branch in branches if not is_pipe(branch)]
    supplied = {grid[bus] for _, bus in sources if bus_carrier[bus] not in ELECTRICITY}
    counted = {(grid[bus], source.carrier) for source, bus in sources}
    counted |= {(grid[branch.sinks[0]], branch.carrier) for branch in burners if branch.sinks}
    atmospheres = {bus for source, bus in sources if source.component in CYCLIC and factor[source.carrier] < 0}

    found = [source for source, _ in sources]
    for branch in burners:
        fuel = branch.carrier if branch.carrier in factor else bus_carrier[branch.source]
        burns = branch.carrier in factor or factor.get(fuel, 0) > 0
        upstream = grid[branch.source] in supplied or (grid[branch.source], fuel) in counted
        if burns and not upstream and not atmospheres.intersection(branch.sinks):
            found.append(Emitter(branch.component, branch.name, fuel, fuel_rate=branch.fuel_rate))

    generators = _active(n, "Generator")
    on_fuel_grid = generators["bus"].map(lambda bus: grid.get(bus) in supplied and bus_carrier[bus] in factor)
    clean = on_fuel_grid.astype(bool) & ~generators["carrier"].isin(factor) & (generators["sign"] > 0)
    return found, list(generators.index[clean])


def _active(n: Network, component: str) -> pd.DataFrame:
    table = records.static(n, component)
    return table[table["active"]]


def _sources(n: Network, factor: dict[str, float], bus_carrier: dict[str, str]) -> list[tuple[Emitter, str]]:
    """Generators, and stores that may end with less than they began, each with its bus."""
    sources = []
    for component, variables in {"Generator": ["p"], "Store": ["p"], "StorageUnit": ["p_dispatch", "p_store"]}.items():
        table = _active(n, component)
        if flag := CYCLIC.get(component):
            table = table[~(table[flag] | (table[f"{flag}_per_period"] & n.has_periods))]
        for name, bus, carrier in zip(table.index, table["bus"], table["carrier"], strict=True):
            carrier = carrier or (bus_carrier.get(bus) if component == "Store" else "")
            if carrier in factor:
                sources += [(Emitter(component, name, carrier, variable), bus) for variable in variables]
    return sources


def _branches(n: Network) -> list[_Branch]:
    branches = []
    for component in ("Link", "Process"):
        ports = n.c[component].ports
        for name, row in _active(n, component).iterrows():
            used = [port for port in ports if row[f"bus{port}"]]
            inputs = ["0"] if component == "Link" else [port for port in used if row[f"rate{port}"] < 0]
            if inputs:
                sinks = [row[f"bus{port}"] for port in used if port not in inputs]
                rate = None if component == "Link" else f"rate{inputs[0]}"
                branches.append(_Branch(component, str(name), row["carrier"], row[f"bus{inputs[0]}"], sinks, rate))
    return branches


def _fuel_grids(buses: list[str], pipes: list[_Branch]) -> dict[str, int]:
    """A number for each bus, shared by the buses that pipes join."""
    index = pd.Index(buses)
    ends = index.get_indexer([pipe.source for pipe in pipes]), index.get_indexer([pipe.sinks[0] for pipe in pipes])
    graph = sparse.coo_array((np.ones(len(pipes)), ends), shape=(len(buses), len(buses)))
    return dict(zip(buses, connected_components(graph, directed=False)[1], strict=True))


def emitted(n: Network, emitter: Emitter) -> np.ndarray:
    """[scenario, stage]: tonnes a year in the solved network."""
    dispatch = series_values(n, emitter.component, emitter.variable, pd.Index([emitter.name]))[..., 0]
    stage = stage_of_snapshots(n)
    return np.stack([np.bincount(stage, tonnes) for tonnes in np.nan_to_num(dispatch * emitter.tonnes(n))])


def emissions(n: Network) -> pd.DataFrame:
    """Tonnes a year by stage and by (component, name). On a stochastic network, their expected value."""
    if not n.is_solved:
        raise SolveError(records.NO_PLAN)
    tonnes: dict[tuple[str, str], np.ndarray] = {}
    for emitter in emitters(n):
        key = emitter.component, emitter.name
        tonnes[key] = tonnes.get(key, 0.0) + records.probabilities(n) @ emitted(n, emitter)
    columns = pd.MultiIndex.from_tuples(list(tonnes), names=["component", "name"])
    return pd.DataFrame(tonnes, index=records.periods(n), columns=columns, dtype=float)
