"""Which buses hold a fuel or CO2, and where the fuel on a bus comes from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from pypsa_msep.network import records
from pypsa_msep.network.assets import BRANCHES, STORES, Asset, Flow, Port
from pypsa_msep.network.attributes import Spread, spreads
from pypsa_msep.network.series import static_values
from pypsa_msep.network.storage import CYCLIC, LEVEL
from pypsa_msep.network.system import DEFAULT_BUS_CARRIERS, System, reachable

OVERRIDE = "msep_emission_factor"
PASSES_ON = 0.9  # what delivers this much per unit of fuel may not have burnt it
CO2_BALANCE = 0.15  # how much a branch may lose of the CO2 that it moves, as air capture and pipelines do


@dataclass(frozen=True)
class Factor:
    """Tonnes of CO2 per MWh in each scenario, and the carrier under which they are counted."""

    carrier: str
    values: tuple[float, ...]

    @property
    def value(self) -> float:
        return max(self.values, key=abs)


@dataclass(frozen=True)
class Origin:
    """Something that supplies a bus. Without a `factor`, what it brings has not been counted."""

    asset: Asset
    factor: Factor | None
    unconverted: bool = False  # the bus holds the very fuel that the factor is for


class Fuels:
    def __init__(self, system: System) -> None:
        self.system, n = system, system.n
        carriers = records.static(n, "Carrier").index
        values = np.nan_to_num(static_values(n, "Carrier", "co2_emissions", carriers)[:, 0].T)
        self.factors = {c: Factor(c, tuple(v.tolist())) for c, v in zip(carriers, values, strict=True) if v.any()}
        self._efficiencies = spreads(n, "Generator", "efficiency") if system.of("Generator") else {}
        self.origins = cache(self._origins)
        self.air = {asset.bus for asset in system.of("Store", "Generator") if self._is_air(asset)}
        of_bus = {bus: self.factors.get(carrier) for bus, carrier in system.bus_carrier.items() if bus not in self.air}
        self.declared = {bus: factor for bus, factor in of_bus.items() if factor and factor.value > 0}  # hold a fuel
        self.power = {bus for bus in of_bus if bus not in self.declared and self._is_power(bus)}  # hold no carbon
        for store in system.of("Store"):
            if (own := self.emitting(store)) and store.bus not in self.power | self.air:
                self.declared.setdefault(store.bus, own)
        self.co2 = set(self.air)
        self._follow_co2()
        self._follow_fuel()
        self.group = self._groups()
        on_co2 = (flow for bus in self.co2 for flow in system.into[bus] + system.out_of[bus])
        vented = {self.group.get(port.bus) for flow in on_co2 for port in flow.asset.ports}
        self.vented = {bus for bus, group in self.group.items() if group in vented}  # its CO2 is modelled

    def override(self, asset: Asset) -> Factor | None:
        if pd.isna(value := asset.row.get(OVERRIDE, np.nan)) or value == "":
            return None
        values = static_values(self.system.n, asset.component, OVERRIDE, pd.Index([asset.name]))
        on_fuel = self.declared.get(asset.bus) if asset.component not in BRANCHES else None
        carrier = on_fuel.carrier if on_fuel and asset.carrier not in self.factors else asset.carrier
        return Factor(carrier, tuple(np.nan_to_num(values).ravel().tolist()))

    def own(self, asset: Asset) -> Factor | None:
        """The factor of an asset's carrier. PyPSA fills in the carrier of a store or a link from its bus."""
        of_bus = self.system.bus_carrier.get(asset.bus, "")
        if asset.component == "Load" or (asset.component == "Link" and asset.carrier == of_bus):
            return None
        return self.factors.get(asset.carrier or (of_bus if asset.component == "Store" else ""))

    def emitting(self, asset: Asset) -> Factor | None:
        own = self.own(asset)
        return own if own and own.value > 0 else None

    def is_named(self, asset: Asset) -> bool:
        """Whether the user gave a supply a carrier of its own, whose factor of zero may or may not be meant."""
        by_default = asset.trade and asset.carrier.startswith(f"{self.system.bus_carrier[asset.bus]} ")
        return bool(asset.carrier) and not by_default

    def is_cyclic(self, store: Asset) -> bool:
        """Whether a store ends every stage as it began it."""
        n, row, flag = self.system.n, store.row, CYCLIC[store.component]
        if not n.has_periods:
            return bool(row[flag])
        restarts = row[f"{LEVEL[store.component]}_initial_per_period"]
        return bool(row[f"{flag}_per_period"] or (row[flag] and not restarts and len(n.periods) == 1))

    def feedstock(self, flow: Flow) -> list[Port]:
        """The inputs that may hold carbon as a fuel."""
        return [port for port in flow.inputs if port.bus not in self.power and port.bus not in self.co2]

    def vents(self, flow: Flow) -> bool:
        return any(port.bus in self.co2 for port in flow.outputs)

    def moves_co2(self, flow: Flow) -> bool:
        return any(port.bus in self.co2 for port in flow.asset.ports)

    def holds_counted(self, bus: str) -> bool:
        """Whether a bus holds a fuel, or something made from one, that the count has already met."""
        return bus in self.declared or any(origin.factor for origin in self.origins(bus))

    def content(self, bus: str) -> Factor | None:
        """The factor of the fuel on a bus, where it is certain."""
        if bus in self.declared:
            return self.declared[bus]
        origins = [origin for origin in self.origins(bus) if origin.asset.component not in STORES]
        factors = [origin.factor for origin in origins if origin.factor and origin.unconverted]
        return factors[0] if len(factors) == len(origins) and len({f.values for f in factors}) == 1 else None

    def upstream(self, bus: str) -> set[str]:
        return reachable([bus], lambda each: (p.bus for flow in self.system.into[each] for p in self.feedstock(flow)))

    def counted_as(self, bus: str) -> frozenset[str]:
        """The carriers under which the fuel on a bus was counted."""
        found = set()
        for each in self.upstream(bus):
            for flow in self.system.into[each]:
                if not any(self.holds_counted(port.bus) for port in self.feedstock(flow)):
                    factor = self.override(flow.asset) or self.emitting(flow.asset) or self.declared.get(each)
                    found |= {factor.carrier} if factor and factor.value else set()
        return frozenset(found)

    def onward(self, drawn: list[Port], outputs: list[Port]) -> list[Flow]:
        """The branches that take up an output which is so large that it may be the drawn fuel itself."""
        large = [port.bus for port in outputs if port.size >= PASSES_ON * sum(each.size for each in drawn)]
        buses = set(large) - self.power - self.co2
        return [flow for bus in buses for flow in self.system.out_of[bus] if flow.asset.component in BRANCHES]

    def _origins(self, bus: str) -> list[Origin]:
        """What supplies a bus, traced back through conversions to the nearest asset or bus that has a factor."""
        if bus in self.power or bus in self.co2:
            return []
        found, seen, waiting = [], {bus}, [(bus, True)]
        while waiting:
            here, unconverted = waiting.pop()
            for flow in self.system.into[here]:
                asset, feedstock = flow.asset, self.feedstock(flow)
                if factor := self.override(asset) or self.emitting(asset):
                    found.append(Origin(asset, factor, unconverted and self._delivers_its_fuel(asset)))
                elif self.vents(flow):
                    continue
                elif not feedstock:
                    found.append(Origin(asset, None))
                else:
                    for port in feedstock:
                        same = unconverted and self.system.bus_carrier[port.bus] == self.system.bus_carrier[here]
                        if port.bus in self.declared:
                            found.append(Origin(asset, self.declared[port.bus], same))
                        elif port.bus not in seen:
                            seen.add(port.bus)
                            waiting.append((port.bus, same))
        if not found or not all(origin.unconverted for origin in found):  # else the stores hold that same fuel
            stores = [store for each in sorted(seen) for store in self.system.stores[each] if self.starts_full(store)]
            found += [Origin(store, self.override(store) or self.emitting(store)) for store in stores]
        return found

    def _delivers_its_fuel(self, asset: Asset) -> bool:
        """A generator with an efficiency has burnt its fuel, and delivers something else."""
        return asset.component == "Generator" and np.allclose(self._efficiency(asset), 1, rtol=1e-9)

    def _efficiency(self, generator: Asset) -> Spread:
        """In MWh per MWh. On a bus in another unit, an efficiency that converts the fuel to MWh holds that unit too."""
        given, size = self._efficiencies[generator.name], generator.ports[0].size
        converts = given.mean > 0 and size > 0 and abs(np.log(given.mean * size)) < abs(np.log(given.mean))
        return Spread(*(size * value for value in given)) if converts else given

    def starts_full(self, store: Asset) -> bool:
        filled = store.row[f"{LEVEL[store.component]}_initial"] > 0 or store.row.get("e_min_pu", 0) < 0
        return filled and not self.is_cyclic(store)

    def _is_air(self, asset: Asset) -> bool:
        """A store or sink whose negative factor counts what it takes in, as opposed to a stock of biomass."""
        own = self.own(asset)
        if not own or own.value >= 0:
            return False
        if asset.component == "Generator":
            return asset.carrier == self.system.bus_carrier[asset.bus] and asset.flows[-1].direction < 0
        return own.value == -1 or bool(self.system.into[asset.bus]) or not asset.row["e_initial"]

    def _is_power(self, bus: str) -> bool:
        """Electricity, or whatever a plant makes by burning fuel. PyPSA's default carrier may also hide a fuel."""
        system = self.system
        supplies = [flow.asset for flow in system.into[bus]]
        plants = [asset for asset in supplies if asset.component == "Generator" and self.emitting(asset)]
        if any(self._efficiency(plant).high < PASSES_ON for plant in plants):
            return bus in system.electric or bool(system.consumers[bus])
        if bus not in system.electric:
            return False
        if (
            system.bus_carrier[bus] not in DEFAULT_BUS_CARRIERS
            or bus in system.buses.wired
            or bus in system.buses.stated
        ):
            return True
        if not system.consumers[bus]:
            return False
        fuels = [self.emitting(asset) if asset.component == "Generator" else None for asset in supplies]
        burners = [flow for flow in system.out_of[bus] if flow.asset.component in BRANCHES]
        is_burnt = any(self.own(f.asset) in fuels or any(p.bus in self.air for p in f.outputs) for f in burners)
        return not (fuels and all(fuels) and is_burnt)

    def _follow_co2(self) -> None:
        """Add the buses that exchange CO2 with the air tonne for tonne, such as those of captured CO2."""

        def exchanged(bus: str) -> Iterator[str]:
            for flow in self.system.out_of[bus] + self.system.into[bus]:
                taken, given = (sum(p.size for p in side if p.bus in self.co2) for side in (flow.inputs, flow.outputs))
                others = [p for p in flow.outputs if p.bus not in self.co2]
                feedstock = self.feedstock(flow)
                if taken > given:
                    yield from (p.bus for p in others if np.isclose(p.size, taken - given, rtol=CO2_BALANCE))
                elif len(feedstock) == 1 and np.isclose(feedstock[0].size, given, rtol=1e-6):
                    yield from [feedstock[0].bus] * (not others)

        def may_hold_co2(bus: str) -> bool:
            return bus not in self.power and (bus not in self.declared or self.declared[bus].value == 1)

        while new := {other for bus in self.co2 for other in exchanged(bus) if may_hold_co2(other)} - self.co2:
            carriers = {self.system.bus_carrier[bus] for bus in new}.difference(DEFAULT_BUS_CARRIERS)
            self.co2 |= new | {bus for bus, carrier in self.system.bus_carrier.items() if carrier in carriers}
        self.declared = {bus: factor for bus, factor in self.declared.items() if bus not in self.co2}

    def _follow_fuel(self) -> None:
        """A bus that receives a fuel and can only pass it on to buses of one fuel, as a cavern does, holds that."""
        while self.declared:
            before = {port.bus for bus in self.declared for f in self.system.into[bus] for port in self.feedstock(f)}
            passed = {bus: self._passed_on(bus) for bus in before.difference(self.declared)}
            new = {bus: factor for bus, factor in passed.items() if factor and self.holds_counted(bus)}
            if not new:
                return
            self.declared |= new
            self.origins.cache_clear()

    def _passed_on(self, bus: str) -> Factor | None:
        factors = set()
        for flow in self.system.out_of[bus]:
            if flow.asset.component in BRANCHES:
                if len(self.feedstock(flow)) > 1 or self.moves_co2(flow) or self.own(flow.asset) or not flow.outputs:
                    return None
                factors |= {self.declared.get(port.bus) for port in flow.outputs}
            elif flow.asset.is_consumer:
                return None
        return factors.pop() if len(factors) == 1 else None

    def _groups(self) -> dict[str, str]:
        """Each bus that holds a fuel, with a label shared by all that the fuel can move or be converted between."""
        system = self.system
        burners = [flow for bus in self.co2 for flow in system.into[bus] if not self._takes_co2(flow)]
        burnt = [self.feedstock(flow)[0].bus for flow in burners if self._burns_undeclared_fuel(flow)]

        def earlier(bus: str) -> Iterator[str]:
            for flow in system.into[bus]:
                if self._burns_undeclared_fuel(flow) and not self._takes_co2(flow):
                    yield self.feedstock(flow)[0].bus

        holding = reachable([*self.declared, *burnt], earlier)

        def joined(bus: str) -> set[str]:
            before = {port.bus for flow in system.into[bus] for port in flow.inputs}
            return holding & (before | {port.bus for flow in system.out_of[bus] for port in flow.outputs})

        group: dict[str, str] = {}
        for bus in sorted(holding):
            if bus not in group:
                group |= dict.fromkeys(reachable([bus], joined), bus)
        return group

    def _takes_co2(self, flow: Flow) -> bool:
        return any(port.bus in self.co2 for port in flow.inputs)

    def _burns_undeclared_fuel(self, flow: Flow) -> bool:
        feedstock = self.feedstock(flow)
        undeclared = feedstock and not any(port.bus in self.declared for port in feedstock)
        return bool(undeclared) and self.holds_counted(feedstock[0].bus)
