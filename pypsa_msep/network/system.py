"""The one reading of a network that policies, costs, results and analyses share."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.assets import BRANCHES, COMPONENTS, STORES, Asset, Flow, Port, read_assets
from pypsa_msep.network.buses import declared_buses
from pypsa_msep.network.carriers import standard_name
from pypsa_msep.network.places import bus_places, stated_places
from pypsa_msep.network.roles import ELECTRICITY, LOST_LOAD, TRANSMISSION
from pypsa_msep.network.sectors import sector_of

DEFAULT_BUS_CARRIERS = ("AC", "")
MAX_PLANT_EFFICIENCY = 0.8  # a branch that delivers more may only move or store electricity


class System:
    """The buses and the assets, with what can flow into and out of each bus. Stores and lines are not flows."""

    def __init__(self, n: Network) -> None:
        self.n = n
        self.buses = declared_buses(n)
        self.bus_carrier: dict[str, str] = records.static(n, "Bus")["carrier"].to_dict()  # as the user wrote it
        measure = self.buses.measure.to_dict()
        self.every_asset = [asset for kind in COMPONENTS for asset in read_assets(n, kind, measure)]
        self.assets = [asset for asset in self.every_asset if asset.row["active"]]
        self.into: dict[str, list[Flow]] = defaultdict(list)
        self.out_of: dict[str, list[Flow]] = defaultdict(list)
        self.stores: dict[str, list[Asset]] = defaultdict(list)
        self.consumers: dict[str, list[Asset]] = defaultdict(list)
        for asset in self.assets:
            self._connect(asset)

        self.carries: dict[str, str] = self.bus_carrier | self.buses.carries.to_dict()
        if hidden := {bus: self._fuel_name(bus) for bus in self.buses.carries.index if self._hides_a_fuel(bus)}:
            self.carries |= hidden
            self.buses = replace(self.buses, carries=self.buses.carries.index.to_series().map(self.carries))
        self.electric = {bus for bus, carrier in self.carries.items() if carrier == ELECTRICITY}
        self._is_energy: dict[str, bool] = self.buses.mwh.map(math.isfinite).to_dict()
        for asset in self.every_asset:
            if asset.component in BRANCHES and self._passage(asset.flows[0]):
                asset.function = TRANSMISSION
        self._place_assets()

    def _place_assets(self) -> None:
        buses = records.static(self.n, "Bus")
        self._has_country: dict[str, bool] = stated_places(buses, "country").notna().to_dict()
        countries = bus_places(self, "country").to_dict() if any(self._has_country.values()) else {}
        locations = records.text(buses, "location").to_dict()
        given = records.text(records.static(self.n, "Carrier"), "sector").to_dict()
        for asset in self.every_asset:
            source, target = self.main_ports(asset.flows[0]) if asset.component in BRANCHES else [asset.ports[0]] * 2
            asset.site = self.site(asset, source, target)
            asset.location, asset.country = locations.get(asset.site, ""), countries.get(asset.site, "")
            asset.sector = given.get(asset.carrier) or sector_of(asset.carrier, self.carries[target.bus])

    def site(self, asset: Asset, source: Port, target: Port) -> str:
        """The bus at which an asset with these main ports stands. A bus that is shared by all countries comes last."""
        if asset.function == TRANSMISSION:
            return source.bus
        ends = [target, source] if self._is_energy.get(target.bus) else [source, target]
        ports = [port for port in (target, source, *asset.ports) if port.bus in self.electric] + ends
        return min(ports, key=lambda port: not self._has_country.get(port.bus)).bus

    def of(self, *components: str) -> list[Asset]:
        """The active assets of these components."""
        return [asset for asset in self.assets if asset.component in components]

    def main_ports(self, flow: Flow) -> tuple[Port, Port]:
        """Where a branch mainly takes and gives.

        Electricity is the main output of any converter that makes some, and a mass such as CO2 is the last choice.
        """
        if passage := self._passage(flow):
            return passage

        def as_source(port: Port) -> tuple:
            return flow.gain(port) < 0, self._is_energy.get(port.bus), -flow.gain(port), port.bus

        def as_target(port: Port) -> tuple:
            gives = flow.gain(port) > 0
            return gives, gives and port.bus in self.electric, self._is_energy.get(port.bus), flow.gain(port), port.bus

        return max(flow.asset.ports, key=as_source), max(flow.asset.ports, key=as_target)

    def _passage(self, flow: Flow) -> tuple[Port, Port] | None:
        """The two ends of a branch that moves a carrier: no other output of energy is larger than that carrier's."""
        carries, gains = self.carries.get, {port: flow.gain(port) for port in flow.asset.ports}
        largest = max((gain for port, gain in gains.items() if self._is_energy.get(port.bus)), default=0.0)
        pairs = [
            (start, end)
            for start in flow.inputs
            for end in flow.outputs
            if start.bus != end.bus and carries(start.bus) == carries(end.bus) and gains[end] >= largest
            if -gains[start] >= gains[end] / 2 or len(gains) == 2  # a plant's own use of its product is no passage
        ]
        return max(pairs, key=lambda pair: (gains[pair[1]], -gains[pair[0]], pair[0].bus, pair[1].bus), default=None)

    def _connect(self, asset: Asset) -> None:
        for port in asset.ports:
            self.bus_carrier.setdefault(port.bus, port.bus)  # a missing bus is for PyPSA's own check to report
        if asset.is_consumer:
            self.consumers[asset.bus].append(asset)
        if asset.component in STORES:
            self.stores[asset.bus].append(asset)
        elif asset.function != LOST_LOAD:  # lost load supplies nothing: it stands for demand that is not there
            for flow in asset.flows:
                for ports, table in ((flow.inputs, self.out_of), (flow.outputs, self.into)):
                    for port in ports:
                        table[port.bus].append(flow)

    def _hides_a_fuel(self, bus: str) -> bool:
        """Whether a bus that was left with PyPSA's default carrier is in fact the fuel bus of power plants."""
        if self.bus_carrier[bus] not in DEFAULT_BUS_CARRIERS or bus in self.buses.wired or bus in self.buses.stated:
            return False
        efficiencies = {
            (flow.asset, port): port.size / max(each.size for each in flow.inputs)
            for flow in self.out_of[bus]
            for port in flow.outputs
            if self.carries[port.bus] == ELECTRICITY and flow.asset.component in BRANCHES
        }
        if not efficiencies or max(efficiencies.values()) >= MAX_PLANT_EFFICIENCY:
            return False
        # A bus with a demand holds a fuel only if all its supplies and a plant are labelled with that fuel.
        supplied = {flow.asset.carrier if flow.asset.component == "Generator" else "" for flow in self.into[bus]}
        fuels = {plant.carrier for plant, _ in efficiencies}.difference(DEFAULT_BUS_CARRIERS)
        return not self.consumers[bus] or (len(supplied) == 1 and supplied <= fuels)

    def _fuel_name(self, bus: str) -> str:
        """A hidden fuel is named after the one carrier of its generators and stores, or else after its bus."""
        sources = [flow.asset for flow in self.into[bus] if flow.asset.component == "Generator"] + self.stores[bus]
        names = {standard_name(asset.carrier) for asset in sources} - {ELECTRICITY}
        name = names.pop() if len(names) == 1 else standard_name(bus)
        return f"{bus} (fuel)" if name == ELECTRICITY else name


def reachable(start: Iterable[str], neighbours: Callable[[str], Iterable[str]]) -> set[str]:
    """The buses of `start`, and all that steps to their `neighbours` lead to."""
    found = set(start)
    waiting = list(found)
    while waiting:
        new = set(neighbours(waiting.pop())) - found
        found |= new
        waiting += new
    return found
