"""What an asset puts into each bus, as linear terms that give both rows of the model and figures of a plan."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.assets import BRANCHES, Asset, Port
from pypsa_msep.network.attributes import curve, rate_attribute
from pypsa_msep.network.buses import LINES
from pypsa_msep.network.roles import DEMAND
from pypsa_msep.network.series import Attribute, stage_of_snapshots
from pypsa_msep.network.system import System

CONSTANT = ""
PRIMARY = "p_primary_piecewise"  # PyPSA's variable for the fuel of a generator with a piecewise efficiency


class Term(NamedTuple):
    """`rate`, which broadcasts to [scenario, snapshot], times an hourly variable of an asset."""

    asset: Asset
    variable: str
    rate: Any


def scaled(terms: Iterable[Term], factor: Any) -> list[Term]:
    return [term._replace(rate=factor * term.rate) for term in terms]


def merged(terms: Iterable[Term]) -> list[Term]:
    """One term for each variable."""
    rates: dict[tuple[Asset, str], Any] = {}
    for asset, variable, rate in terms:
        rates[asset, variable] = rates[asset, variable] + rate if (asset, variable) in rates else rate
    return [Term(asset, variable, rate) for (asset, variable), rate in rates.items()]


class Timeline:
    """A network's series over some of its snapshots, by default all. Arrays are [scenario, snapshot]."""

    def __init__(self, n: Network, position: np.ndarray | None = None) -> None:
        self.n = n
        self.position = np.arange(len(n.snapshots)) if position is None else position
        self.stage = stage_of_snapshots(n)[self.position]
        self.periods = records.periods(n)
        self.scenarios: list[str] = list(n.scenarios) if n.has_scenarios else []
        self.shape = (max(len(self.scenarios), 1), len(self.position))
        self.hours = {key: column.to_numpy(float)[self.position] for key, column in n.snapshot_weightings.items()}
        self.has_one_weighting = np.allclose(self.hours["generators"], self.hours["stores"], rtol=1e-12)
        self._attributes: dict[tuple[str, str], Attribute] = {}

    def series(self, asset: Asset, attribute: str) -> np.ndarray:
        if (key := (asset.component, attribute)) not in self._attributes:
            self._attributes[key] = Attribute(self.n, *key, self.position)
        return self._attributes[key].of(asset.name)

    def injection(self, asset: Asset, port: Port) -> list[Term]:
        """What the bus at this port receives from the asset, in the bus's unit."""
        if asset.component == "Load":
            return [Term(asset, CONSTANT, port.rate.high * np.nan_to_num(self.series(asset, "p_set")))]
        if asset.component == "StorageUnit":
            return [Term(asset, "p_dispatch", port.rate.high), Term(asset, "p_store", -port.rate.high)]
        if asset.component in LINES:
            return [Term(asset, "s", port.rate.high), Term(asset, "loss", -0.5)]
        if asset.component not in BRANCHES or (asset.component, port.number) == ("Link", "0"):
            return [Term(asset, "p", port.rate.high)]
        attribute = rate_attribute(asset.component, port.number)
        if curve(self.n, asset.component, attribute, asset.name) is not None:
            return [Term(asset, f"p{port.number}_piecewise", 1.0)]
        return [Term(asset, "p", self.series(asset, attribute))]

    def power(self, asset: Asset, ports: Iterable[Port]) -> list[Term]:
        """The MW that the buses at these ports receive from the asset."""
        return [term for port in ports for term in scaled(self.injection(asset, port), port.measure)]

    def demand(self, system: System, buses: Iterable[str]) -> list[Term]:
        """The MW that loads, and generators that must withdraw, take from these buses."""
        assets = [asset for bus in sorted(buses) for asset in system.consumers[bus] if asset.function == DEMAND]
        return scaled([term for asset in assets for term in self.power(asset, asset.ports)], -1)

    def rate_at_full_load(self, asset: Asset, port: Port) -> np.ndarray | float:
        """The MW that a port's bus receives per unit of dispatch. A curve is read at its end."""
        attribute = rate_attribute(asset.component, port.number)
        term = self.injection(asset, port)[0]
        points = None if term.variable == "p" else curve(self.n, asset.component, attribute, asset.name)
        return port.measure * (term.rate if points is None else points[attribute].iloc[-1])

    def primary_energy(self, generator: Asset) -> list[Term]:
        if curve(self.n, "Generator", "efficiency", generator.name) is not None:
            return [Term(generator, PRIMARY, 1.0)]
        return [Term(generator, "p", 1 / self.series(generator, "efficiency"))]

    def by_stage(self, terms: Iterable[Term]) -> np.ndarray:
        """[scenario, stage]: the sum of the terms over each stage's snapshots, in the solved network."""
        total = np.zeros(self.shape)
        for term in terms:
            total += np.nan_to_num(term.rate * self._solution(term.asset, term.variable))
        return np.stack([np.bincount(self.stage, values, len(self.periods)) for values in total])

    def _solution(self, asset: Asset, variable: str) -> np.ndarray | float:
        if variable == CONSTANT:
            return 1.0
        if variable == PRIMARY:
            points = curve(self.n, "Generator", "efficiency", asset.name)
            assert points is not None
            output = points["p_pu"] * asset.row["p_nom"]
            return np.interp(self.series(asset, "p"), output, (output / points["efficiency"]).fillna(0.0))
        if variable.endswith("_piecewise"):
            return -self.series(asset, variable.removesuffix("_piecewise"))
        return self.series(asset, "p0" if asset.component == "Link" else variable)
