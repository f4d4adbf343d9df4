"""The electricity that comes from a source, as opposed to that which was stored and is given back.

A fuel that is only made from electricity is stored electricity, and one that is never made from it is a source. Where a
fuel is both, its electric part is followed hour by hour through the converters and stores, in variables of its own.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from pypsa_msep.network.arguments import Check
from pypsa_msep.network.assets import BRANCHES, Asset, Flow, Port
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.injections import CONSTANT, Term, scaled
from pypsa_msep.network.roles import DEMAND, TRANSMISSION
from pypsa_msep.network.storage import LEVEL
from pypsa_msep.network.system import reachable
from pypsa_msep.policies.carbon.fuels import Fuels
from pypsa_msep.policies.terms import ModelTimeline


class Sources:
    """A pool is the connected buses of one fuel, and is named after the first of them."""

    def __init__(self, timeline: ModelTimeline, fuels: Fuels) -> None:
        self.timeline, self.fuels, self.system = timeline, fuels, fuels.system
        self.pool = self._pools()
        self.converters = [
            flow
            for asset in self.system.of(*BRANCHES)
            for flow in asset.flows
            if asset.function != TRANSMISSION or self._is_plant(flow)
        ]
        self.electric = self._fed_by_electricity()
        self.mixed = self.electric & self._fed_by_sources()

    def terms(self, check: Check, name: str, exempt: frozenset[str], within: np.ndarray) -> list[Term]:
        """The MW from all sources but the `exempt` carriers. What that needs is added for the snapshots `within`."""
        timeline, electric = self.timeline, self.system.electric
        assets = [
            a for a in self.system.of("Generator", "StorageUnit") if a.bus in electric and a.carrier not in exempt
        ]
        terms = [term for asset in assets if asset.component == "StorageUnit" for term in self._inflow(asset)]
        plants = [flow for asset in assets if asset.function != DEMAND for flow in asset.flows if flow.outputs]
        plants += [
            f for f in self.converters if self._is_plant(f) and f.asset.carrier not in exempt and self._is_fed(f)
        ]
        output = {flow: timeline.power(flow.asset, self._electric_ports(flow)) for flow in plants}

        # What runs both ways is a source while it supplies, and what it takes at other times offsets nothing.
        two_way = [flow for flow in plants if len(flow.asset.flows) > 1]
        supplied = timeline.add_flow_variables(f"{name}-supplied", two_way, within)
        excess = {flow: [term, *scaled(output[flow], -1)] for flow, term in supplied.items()}
        timeline.add_flow_rows(f"{name}-supply", excess, within)
        terms += [term for flow in plants for term in ([supplied[flow]] if flow in supplied else output[flow])]
        return terms + scaled(self._given_back(check, name, plants, within), -1)

    def _pools(self) -> dict[str, str]:
        system, joined = self.system, defaultdict(set)
        for asset in system.assets:
            if asset.function == TRANSMISSION:
                start, end = system.main_ports(asset.flows[0]) if asset.flows else asset.ports
                joined[start.bus].add(end.bus)
                joined[end.bus].add(start.bus)
        pool: dict[str, str] = {}
        for bus in sorted(set(system.carries) - system.electric - self.fuels.co2):
            if bus not in pool:
                pool |= dict.fromkeys(reachable([bus], joined.__getitem__), bus)
        return pool

    def _pools_at(self, ports: list[Port]) -> set[str]:
        return {self.pool[port.bus] for port in ports if port.bus in self.pool}

    def _electric_ports(self, flow: Flow) -> list[Port]:
        return [port for port in flow.asset.ports if port.bus in self.system.electric]

    def _is_plant(self, flow: Flow) -> bool:
        return bool(self._pools_at(flow.inputs)) and sum(map(flow.gain, self._electric_ports(flow))) > 0

    def _is_fed(self, flow: Flow) -> bool:
        """Whether a converter draws a fuel that may come from a source."""
        return not self._pools_at(flow.inputs) <= self.electric - self.mixed

    def _fed_by_electricity(self) -> set[str]:
        """The pools that can hold a fuel which is made from electricity alone."""
        found: set[str] = set()
        while True:
            feeders = [flow for flow in self.converters if flow.inputs and self._pools_at(flow.inputs) <= found]
            if not (new := self._pools_at([port for flow in feeders for port in flow.outputs]) - found):
                return found
            found |= new

    def _fed_by_sources(self) -> set[str]:
        system = self.system
        supplied = {bus for bus in self.pool for flow in system.into[bus] if flow.asset.component not in BRANCHES}
        stocked = {bus for bus in self.pool for store in system.stores[bus] if self._brings_fuel(store)}
        start = {self.pool[bus] for bus in supplied | stocked} | (set(self.pool.values()) - self.electric)
        made_from: dict[str, set[str]] = defaultdict(set)
        for flow in self.converters:
            for pool in self._pools_at(flow.inputs):
                made_from[pool] |= self._pools_at(flow.outputs)
        return reachable(start, made_from.__getitem__)

    def _brings_fuel(self, store: Asset) -> bool:
        """Whether a store has an inflow, or starts with a fossil fuel."""
        is_fossil = store.bus in self.fuels.declared or self.fuels.emitting(store) is not None
        has_inflow = store.component == "StorageUnit" and self.timeline.series(store, "inflow").any()
        return bool(has_inflow or (is_fossil and self.fuels.starts_full(store)))

    def _inflow(self, unit: Asset) -> list[Term]:
        """A dam's output is a source. Of a unit that can also pump, only the inflow that it does not spill is one."""
        series, size = self.timeline.series, unit.ports[0].size
        if not series(unit, "inflow").any():
            return []
        if not series(unit, "p_min_pu").any():
            return [Term(unit, "p_dispatch", size)]
        inflow = Term(unit, CONSTANT, series(unit, "inflow") * self.timeline.exists(unit, "p_dispatch"))
        return scaled([inflow, Term(unit, "spill", -1.0)], size * series(unit, "efficiency_dispatch"))

    def _given_back(self, check: Check, name: str, plants: list[Flow], within: np.ndarray) -> list[Term]:
        """The MW that these plants make from the electric part of a mixed fuel."""
        timeline = self.timeline
        claims = [flow for flow in plants if flow.inputs and self._pools_at(flow.inputs) <= self.electric]
        feeders = defaultdict(list)
        for flow in self.converters:
            for pool in self._pools_at(flow.outputs) if self._pools_at(flow.inputs) <= self.electric else ():
                feeders[pool].append(flow)
        pools = reachable(
            self.mixed & self._pools_at([port for flow in claims for port in flow.inputs]),
            lambda pool: (each for flow in feeders[pool] for each in self.mixed & self._pools_at(flow.inputs)),
        )
        flows = list(dict.fromkeys(claims + [flow for pool in sorted(pools) for flow in feeders[pool]]))
        if two_way := [flow.asset.name for flow in flows if len(flow.asset.flows) > 1]:
            check.fault(
                f"{few(two_way)} runs both ways on a fuel that is partly made from electricity, so what it gives back "
                "cannot be told from what sources supply. Write it as two one-way links, or count its carrier as clean."
            )
            return []
        parts = timeline.add_flow_variables(f"{name}-electric", flows, within)
        rest = {flow: [Term(flow.asset, "p", flow.direction), *scaled([part], -1)] for flow, part in parts.items()}
        timeline.add_flow_rows(f"{name}-part", rest, within)

        def received(flow: Flow, ports: list[Port]) -> Term:
            rate = sum(timeline.rate_at_full_load(flow.asset, port) for port in ports)
            return parts[flow]._replace(rate=flow.direction * rate)

        balances: dict[str, list[Term]] = {pool: [] for pool in sorted(pools)}
        for flow in flows:
            for port in flow.asset.ports:
                if (pool := self.pool.get(port.bus, "")) in pools:
                    balances[pool].append(received(flow, [port]))
        for pool, terms in self._stored(name, pools, within).items():
            balances[pool] += terms
        timeline.add_rows(f"{name}-fuel", balances, within)
        return [received(flow, self._electric_ports(flow)) for flow in claims]

    def _stored(self, name: str, pools: set[str], within: np.ndarray) -> dict[str, list[Term]]:
        """By pool, the MW by which the electric part of its stores' levels falls.

        An initial level is stored electricity, as it is where no source supplies the fuel. Otherwise that part ends a
        year as it began.
        """
        timeline, hours = self.timeline, self.timeline.hours["stores"]
        stores = [store for bus, pool in self.pool.items() if pool in pools for store in self.system.stores[bus]]
        stores = [store for store in stores if (timeline.series(store, "e_min_pu") < 0).sum() == 0]
        parts = timeline.add_flow_variables(f"{name}-held", [Flow(each, 1, [], each.ports) for each in stores], within)
        rest = {f: [Term(f.asset, LEVEL[f.asset.component], 1.0), *scaled([part], -1)] for f, part in parts.items()}
        timeline.add_flow_rows(f"{name}-level", rest, within)
        falls: dict[str, list[Term]] = defaultdict(list)
        for flow, part in parts.items():
            kept = (1 - timeline.series(flow.asset, "standing_loss")) ** hours
            initial = self._initial(flow.asset)
            start = [timeline.before(part)._replace(rate=kept * (initial == 0)), Term(flow.asset, CONSTANT, initial)]
            fall = start + scaled([part], -1)
            per_hour = np.divide(flow.outputs[0].size, hours, out=np.zeros(len(hours)), where=hours > 0)
            falls[self.pool[flow.asset.bus]] += scaled(fall, per_hour)
        return falls

    def _initial(self, store: Asset) -> np.ndarray:
        """The level that a store is given before each snapshot, unless that is a source's fuel."""
        level, operation = LEVEL[store.component], self.timeline.operation
        exists = self.timeline.exists(store, level)
        starts = operation.is_first if store.row[f"{level}_initial_per_period"] else np.cumsum(exists, axis=-1) == 1
        is_given = not self.fuels.is_cyclic(store) and not self._brings_fuel(store)
        return self.timeline.series(store, f"{level}_initial") * starts * exists * is_given
