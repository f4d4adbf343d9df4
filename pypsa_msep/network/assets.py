"""Each asset with its ports and the ways in which it can run, whichever way round it is written."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.attributes import Spread, rate_attribute, spreads
from pypsa_msep.network.buses import LINES
from pypsa_msep.network.generators import generator_functions
from pypsa_msep.network.roles import CONVERSION, DEMAND, ROLES, STORAGE, TRANSMISSION

BRANCHES, STORES = ("Link", "Process"), ("Store", "StorageUnit")
COMPONENTS = ("Generator", *STORES, *BRANCHES, "Load", *LINES)


@dataclass(frozen=True)
class Port:
    bus: str
    number: str  # "" where the component has one bus
    rate: Spread  # what the bus receives per unit of dispatch, in the bus's unit
    measure: float  # that unit in MWh, or in tonnes for CO2

    @property
    def size(self) -> float:
        """The most that passes per unit of dispatch, in a measure in which ports can be compared."""
        return max(-self.rate.low, self.rate.high) * self.measure


@dataclass(eq=False)
class Asset:
    component: str
    name: str
    row: dict[str, Any]
    ports: list[Port]
    function: str  # generation, demand, sale, lost load, storage, transmission or conversion
    flows: list[Flow] = field(default_factory=list)  # the forward one first; stores and lines have none
    # `System` finds these. The site is the bus at which the asset stands, and the location and country are that bus's.
    site: str = ""
    location: str = ""
    country: str = ""
    sector: str = ""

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
        """Whether it is a load, or a generator that only withdraws and is no contract or market."""
        withdraws = self.component == "Generator" and not any(flow.outputs for flow in self.flows)
        return self.component == "Load" or (withdraws and not self.trade)


@dataclass(eq=False)
class Flow:
    """One direction in which an asset can run."""

    asset: Asset
    direction: int  # the sign of its dispatch
    inputs: list[Port]
    outputs: list[Port]

    def gain(self, port: Port) -> float:
        """The mean of what a port's bus receives per unit that runs this way, in the port's measure."""
        return self.direction * port.rate.mean * port.measure


def read_assets(n: Network, component: str, measure: Mapping[str, float]) -> Iterator[Asset]:
    """Every asset, active or not. A branch is a converter until `System` finds that it transmits."""
    table = records.static(n, component)
    if table.empty:
        return
    rates = {}
    if component in BRANCHES:
        numbers = [number for number in n.c[component].ports if (component, number) != ("Link", "0")]
        rates = {number: spreads(n, component, rate_attribute(component, number)) for number in numbers}
    dispatched = component not in STORES + LINES
    bounds = ["p_set"] if component == "Load" else ["p_min_pu", "p_max_pu"]
    limits = [spreads(n, component, attribute) for attribute in bounds if dispatched]
    functions = generator_functions(n).to_dict() if component == "Generator" else {}
    usual = STORAGE if component in STORES else TRANSMISSION if component in LINES else CONVERSION

    for name, row in zip(table.index, table.to_dict("records"), strict=True):
        if "bus" in row:
            ends = {"": _always(row["sign"])}
        elif component in LINES:
            ends = {"0": _always(-1.0), "1": _always(1.0)}
        else:
            ends = {"0": _always(-1.0)} if component == "Link" else {}
            ends |= {number: rate[name] for number, rate in rates.items() if row[f"bus{number}"]}
        ports = [Port(row[f"bus{i}"], i, rate, measure.get(row[f"bus{i}"], 1.0)) for i, rate in ends.items()]
        asset = Asset(component, name, row, ports, DEMAND if component == "Load" else functions.get(name, usual))
        if dispatched:
            takes, gives = [p for p in ports if p.rate.low < 0], [p for p in ports if p.rate.high > 0]
            backward = limits[0][name].low < 0
            if limits[-1][name].high > 0 or not backward:
                asset.flows.append(Flow(asset, 1, takes, gives))
            if backward:
                asset.flows.append(Flow(asset, -1, gives, takes))
        yield asset


def _always(value: float) -> Spread:
    return Spread(value, value, value)
