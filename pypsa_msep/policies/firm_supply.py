"""The power with which each asset counts towards a reserve margin.

A plant counts with its available capacity, and anything else with its present output. Storage, and the plants that it
feeds, add their headroom: a further flow that stays within each one's capacity, and that the stores' levels could
sustain for some hours.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from pypsa_msep.network.assets import BRANCHES, STORES, Asset, Flow
from pypsa_msep.network.injections import CONSTANT, Term, scaled
from pypsa_msep.network.records import NOMINAL
from pypsa_msep.network.roles import DEMAND, ELECTRICITY, HYDROGEN, LOST_LOAD, ROLES, roles_that
from pypsa_msep.network.storage import LEVEL
from pypsa_msep.network.system import reachable
from pypsa_msep.policies.carbon.fuels import Fuels
from pypsa_msep.policies.terms import ModelTimeline


class FirmSupply:
    """The firm supply of the `chosen` buses, by default all that carry electricity."""

    def __init__(self, timeline: ModelTimeline, fuels: Fuels, chosen: list[str] | None) -> None:
        self.timeline, self.fuels, self.system = timeline, fuels, fuels.system
        # The level on a bus that only stores reaches the others through links, whose capacity must count.
        behind_links = {bus for bus in self.system.electric if self._only_stores(bus)}
        self.power = self.system.electric - behind_links
        self.region = set(chosen or self.power) - behind_links

    def terms(self, name: str, storage_hours: float, within: np.ndarray) -> dict[Asset, list[Term]]:
        """By asset, its firm MW. The headroom's variables and rows are added for the snapshots `within`."""
        firm: dict[Asset, list[Term]] = {}
        plants: list[Flow] = []
        for asset in self.system.assets:
            ports = [port for port in asset.ports if port.bus in self.region]
            is_internal = len(ports) == len(asset.ports) > 1
            counts_elsewhere = asset.role in roles_that("shares_capacity")
            if not ports or is_internal or counts_elsewhere or asset.function in (DEMAND, LOST_LOAD):
                continue
            firm[asset] = self.timeline.power(asset, ports)
            for flow in (flow for flow in asset.flows if self._delivers(flow) and not asset.trade):
                if self._draws_stored_fuel(flow):
                    plants.append(flow)
                elif len(asset.flows) == 1 and np.isfinite(asset.row["p_nom"]):
                    rate = sum(self.timeline.rate_at_full_load(asset, port) for port in ports)
                    firm[asset] = scaled(self._limit(flow), flow.direction * rate)
        for asset, terms in self._headroom(name, plants, storage_hours, within).items():
            firm.setdefault(asset, []).extend(terms)
        return firm

    def _only_stores(self, bus: str) -> bool:
        flows = self.system.into[bus] + self.system.out_of[bus]
        has_only_links = bool(flows) and all(flow.asset.component in BRANCHES for flow in flows)
        neighbours = {port.bus for flow in flows for port in flow.asset.ports} - {bus}
        is_leaf = len(neighbours & self.system.electric) == 1 and bus not in self.system.buses.wired
        return has_only_links and is_leaf and any(store.component == "Store" for store in self.system.stores[bus])

    def _fuel_buses(self, flow: Flow) -> list[str]:
        return [port.bus for port in flow.inputs if port.bus not in self.power | self.region | self.fuels.co2]

    def _delivers(self, flow: Flow) -> bool:
        """Whether a flow supplies the region as a plant does, and not by importing what the region's buses carry."""
        if not any(port.bus in self.region for port in flow.outputs):
            return False
        carries = self.system.carries
        own = {carries[port.bus] for port in flow.outputs if port.bus in self.region}
        outside = [port.bus for port in flow.inputs if port.bus not in self.region]
        return not any(bus in self.power or carries[bus] in own - {ELECTRICITY} for bus in outside)

    def _draws_stored_fuel(self, flow: Flow) -> bool:
        role = ROLES.get(flow.asset.role)
        burns_hydrogen = role is not None and HYDROGEN in role.ports.values()
        return burns_hydrogen or any(self._is_stored(bus) for bus in self._fuel_buses(flow))

    def _upstream(self, buses: list[str]) -> set[str]:
        return reachable(buses, lambda bus: (each for flow in self.system.into[bus] for each in self._fuel_buses(flow)))

    def _is_stored(self, bus: str) -> bool:
        """Whether the fuel on a bus comes from a store or from electricity, and cannot simply be bought."""
        system, upstream = self.system, self._upstream([bus])
        sources = [flow for each in upstream for flow in system.into[each] if not self._fuel_buses(flow)]
        is_bought = any(self._is_on_call(flow) for flow in sources)
        is_made = any(flow.inputs for flow in sources)
        is_fossil = bus in self.fuels.group or any(self.fuels.vents(flow) for flow in system.out_of[bus])
        if is_bought and (is_fossil or not is_made):
            return False
        return bool(sources) or any(system.stores[each] for each in upstream)

    def _is_on_call(self, flow: Flow) -> bool:
        """A contract's flow is constant, so it cannot deliver more when it is needed."""
        return flow.asset.component == "Generator" and flow.asset.role not in roles_that("constant_flow")

    def _limit(self, flow: Flow) -> list[Term]:
        """The most that an asset can be dispatched in a flow's direction."""
        share = self.timeline.series(flow.asset, "p_max_pu" if flow.direction > 0 else "p_min_pu")
        return self._of_capacity(flow.asset, flow.direction * share, "p")

    def _of_capacity(self, asset: Asset, share: np.ndarray, variable: str) -> list[Term]:
        """A share of the capacity, in the snapshots in which the asset has this variable."""
        nominal, share = NOMINAL[asset.component], share * self.timeline.exists(asset, variable)
        if asset.row[f"{nominal}_extendable"]:
            return [Term(asset, nominal, share)]
        return [Term(asset, CONSTANT, share * np.where(share != 0, self.timeline.series(asset, nominal), 0.0))]

    def _headroom(self, name: str, plants: list[Flow], hours: float, within: np.ndarray) -> dict[Asset, list[Term]]:
        """By asset, the further MW that it could give the region."""
        system, timeline = self.system, self.timeline
        buses = self._upstream([bus for plant in plants for bus in self._fuel_buses(plant)])
        feeders = [f for bus in sorted(buses) for f in system.into[bus] if self._is_on_call(f) or self._is_carried(f)]
        stores = [store for bus in sorted(buses | self.region) for store in system.stores[bus]]
        flows = list(dict.fromkeys(plants + feeders)) + [Flow(store, 1, [], store.ports) for store in stores]
        further = timeline.add_flow_variables(f"{name}-headroom", flows, within)

        given: dict[Asset, list[Term]] = defaultdict(list)
        balances: dict[str, list[Term]] = defaultdict(list)
        capacities, levels = {}, {}
        for flow, variable in further.items():
            asset = flow.asset
            for port in asset.ports:
                rate = timeline.rate_at_full_load(asset, port)
                term = variable._replace(rate=flow.direction * rate)
                if port.bus in self.region:
                    given[asset].append(term)
                elif port.bus in buses:
                    balances[port.bus].append(term)
            if asset.component != "Store":
                capacities[flow] = self._spare(flow) + scaled([variable], -1)
            if asset.component in STORES:
                levels[flow] = self._deliverable(asset) + scaled([variable], -hours)
        timeline.add_flow_rows(f"{name}-capacity", capacities, within)
        timeline.add_flow_rows(f"{name}-level", levels, within)
        timeline.add_rows(f"{name}-fuel", balances, within)
        return given

    def _is_carried(self, flow: Flow) -> bool:
        """Whether a branch moves or converts a fuel, with no electricity from beyond the region."""
        return bool(self._fuel_buses(flow)) and not any(port.bus in self.power - self.region for port in flow.inputs)

    def _spare(self, flow: Flow) -> list[Term]:
        asset = flow.asset
        if asset.component != "StorageUnit":
            return [*self._limit(flow), Term(asset, "p", -flow.direction)]
        power = self._of_capacity(asset, self.timeline.series(asset, "p_max_pu"), "p_dispatch")
        return [*power, Term(asset, "p_dispatch", -1.0), Term(asset, "p_store", 1.0)]

    def _deliverable(self, store: Asset) -> list[Term]:
        """What a store could give before it reaches its least level."""
        series, level = self.timeline.series, LEVEL[store.component]
        if store.component == "Store":
            return [Term(store, level, 1.0), *self._of_capacity(store, -series(store, "e_min_pu"), level)]
        least = np.nan_to_num(series(store, "msep_e_min_pu")) * series(store, "max_hours")
        held = [Term(store, level, 1.0), *self._of_capacity(store, -least, level)]
        return scaled(held, series(store, "efficiency_dispatch"))
