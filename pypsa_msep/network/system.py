"""A network as flows between buses, whichever way round its links, processes and generators are written."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.attributes import extremes, rate_attribute
from pypsa_msep.network.carriers import is_spelling_of
from pypsa_msep.network.generators import generator_functions
from pypsa_msep.network.roles import DEMAND, ELECTRICITY, LOST_LOAD, ROLES

DEFAULT_BUS_CARRIERS = ("AC", "")
MAX_PLANT_EFFICIENCY = 0.8  # a branch that delivers more may only move or store electricity
BRANCHES, STORES, LINES = ("Link", "Process"), ("Store", "StorageUnit"), ("Line", "Transformer")


@dataclass(frozen=True)
class Port:
    bus: str
    number: str  # "" where the component has one bus
    low: float  # the range of what the bus receives per unit of dispatch
    high: float

    @property
    def size(self) -> float:
        return max(-self.low, self.high)


@dataclass(eq=False)
class Asset:
    component: str
    name: str
    row: dict[str, Any]
    ports: list[Port]
    function: str  # what a generator or load stands for
    flows: list[Flow] = field(default_factory=list)

    def __str__(self) -> str:
        return f"{self.component} {self.name!r}"

    @property
    def carrier(self) -> str:
        return self.row.get("carrier", "")

    @property
    def role(self) -> str:
        role = self.row.get("msep_role")
        return role if isinstance(role, str) else ""

    @property
    def bus(self) -> str:
        return self.ports[0].bus

    @property
    def trade(self) -> str:
        """Whether it makes "purchases" or "sales" under a contract or on a market, or else ""."""
        kind = ROLES[self.role].cost_kind if self.role in ROLES else ""
        return kind if kind in ("purchases", "sales") and self.function != DEMAND else ""

    @property
    def is_consumer(self) -> bool:
        """A load, or a generator that only withdraws and is no contract or market."""
        withdraws = self.component == "Generator" and not any(flow.outputs for flow in self.flows)
        return self.component == "Load" or (withdraws and not self.trade)


@dataclass(eq=False)
class Flow:
    """One direction in which an asset can run."""

    asset: Asset
    direction: int  # the sign of its dispatch
    inputs: list[Port]
    outputs: list[Port]


class System:
    """The active assets, with what can flow into and out of each bus. Stores and lines are not flows."""

    def __init__(self, n: Network) -> None:
        self.n = n
        self.bus_carrier: dict[str, str] = records.static(n, "Bus")["carrier"].to_dict()
        self.assets = [asset for kind in ("Generator", *STORES, *BRANCHES, "Load", *LINES) for asset in _read(n, kind)]
        self.into: dict[str, list[Flow]] = defaultdict(list)
        self.out_of: dict[str, list[Flow]] = defaultdict(list)
        self.stores: dict[str, list[Asset]] = defaultdict(list)
        self.consumers: dict[str, list[Asset]] = defaultdict(list)
        for asset in self.assets:
            for port in asset.ports:
                self.bus_carrier.setdefault(port.bus, port.bus)  # a missing bus is for PyPSA's own check to report
            if asset.is_consumer:
                self.consumers[asset.bus].append(asset)
            if asset.component in STORES:
                self.stores[asset.bus].append(asset)
            elif asset.function != LOST_LOAD:  # it supplies nothing: it stands for demand that is not there
                for flow in asset.flows:
                    for ports, table in ((flow.inputs, self.out_of), (flow.outputs, self.into)):
                        for port in ports:
                            table[port.bus].append(flow)
        self.wired = {port.bus for asset in self.of(*LINES) for port in asset.ports}
        self.stated = {  # what a technology says of its buses
            asset.row[port]: carries
            for asset in self.assets
            if asset.role in ROLES
            for port, carries in ROLES[asset.role].ports.items()
            if asset.row.get(port)
        }
        self.electric = self._electric_buses()

    def of(self, *components: str) -> list[Asset]:
        return [asset for asset in self.assets if asset.component in components]

    def _electric_buses(self) -> set[str]:
        known = self.wired | {bus for bus, carries in self.stated.items() if carries == ELECTRICITY}
        carriers = {self.bus_carrier.get(bus) for bus in known}
        named = {
            bus
            for bus, carrier in self.bus_carrier.items()
            if (carrier in carriers or is_spelling_of(ELECTRICITY, carrier))
            and self.stated.get(bus, ELECTRICITY) == ELECTRICITY
        }
        return named - {bus for bus in named - known if self._only_fuels_plants(bus, named)}

    def _only_fuels_plants(self, bus: str, electric: set[str]) -> bool:
        """Whether a bus that was left with PyPSA's default carrier is in fact a plant's fuel bus."""
        if self.bus_carrier[bus] not in DEFAULT_BUS_CARRIERS or self.consumers[bus]:
            return False
        efficiencies = [
            port.size / max(each.size for each in flow.inputs)
            for flow in self.out_of[bus]
            for port in flow.outputs
            if port.bus in electric and flow.asset.component in BRANCHES
        ]
        return bool(efficiencies) and max(efficiencies) < MAX_PLANT_EFFICIENCY


def reachable(start: Iterable[str], neighbours: Callable[[str], Iterable[str]]) -> set[str]:
    """The buses of `start`, and all that steps to their `neighbours` lead to."""
    found = set(start)
    waiting = list(found)
    while waiting:
        new = set(neighbours(waiting.pop())) - found
        found |= new
        waiting += new
    return found


def _read(n: Network, component: str) -> Iterator[Asset]:
    table = records.static(n, component)
    if table.empty:
        return
    rates = {}
    if component in BRANCHES:
        numbers = [number for number in n.c[component].ports if (component, number) != ("Link", "0")]
        rates = {number: extremes(n, component, rate_attribute(component, number)) for number in numbers}
    dispatched = component not in STORES + LINES
    bounds = ["p_set"] if component == "Load" else ["p_min_pu", "p_max_pu"]
    limits = [extremes(n, component, attribute) for attribute in bounds if dispatched]
    functions = generator_functions(n).to_dict() if component == "Generator" else {}
    for name, row in zip(table.index, table.to_dict("records"), strict=True):
        if not row["active"]:
            continue
        if "bus" in row:
            ports = [Port(row["bus"], "", row["sign"], row["sign"])]
        elif component in LINES:
            ports = [Port(row["bus0"], "0", -1.0, -1.0), Port(row["bus1"], "1", 1.0, 1.0)]
        else:
            ports = [Port(row["bus0"], "0", -1.0, -1.0)] if component == "Link" else []
            ports += [Port(row[f"bus{i}"], i, *rate[name]) for i, rate in rates.items() if row[f"bus{i}"]]
        asset = Asset(component, name, row, ports, DEMAND if component == "Load" else functions.get(name, ""))
        if dispatched:
            takes, gives = [port for port in ports if port.low < 0], [port for port in ports if port.high > 0]
            backward = limits[0][name][0] < 0
            if limits[-1][name][1] > 0 or not backward:
                asset.flows.append(Flow(asset, 1, takes, gives))
            if backward:
                asset.flows.append(Flow(asset, -1, gives, takes))
        yield asset
