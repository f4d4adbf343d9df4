"""The rule that counts each tonne once, applied to every asset. docs/carbon.md states it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from pypsa import Network

from pypsa_msep.network.assets import BRANCHES, STORES, Asset, Flow, Port
from pypsa_msep.network.buses import LINES
from pypsa_msep.network.roles import LOST_LOAD
from pypsa_msep.network.system import DEFAULT_BUS_CARRIERS, System
from pypsa_msep.policies.carbon.entries import (
    AIR,
    BURNT,
    DELIVERED,
    DRAWN,
    ENTRY,
    LEVEL_FALL,
    OVERRIDDEN,
    OWN,
    PRIMARY_ENERGY,
    SOLD,
    STORED,
    Doubt,
    Emitter,
)
from pypsa_msep.policies.carbon.fuels import Factor, Fuels
from pypsa_msep.policies.carbon.vents import vents
from pypsa_msep.technologies.base.trade import UNKNOWN_EMISSIONS

ROUNDING = 1e-9


class Inventory:
    """A network's emitters, and the doubts about them."""

    def __init__(self, n: Network, system: System | None = None) -> None:
        self.system = system or System(n)
        self.fuels = Fuels(self.system)
        self.doubts: list[Doubt] = []
        self.emitters: list[Emitter] = []
        self._air_has_loads = any(load.bus in self.fuels.air for load in self.system.of("Load"))
        generators = [asset for asset in self.system.of("Generator") if self.fuels.emitting(asset)]
        self._native_groups = {self.fuels.group.get(asset.bus) for asset in generators if not asset.is_consumer}
        for asset in self.system.assets:
            if asset.component not in LINES:
                self.emitters += self._count(asset)
        self._doubt_scenario_carriers()
        self.split_air, self.vents = vents(self.system, self.emitters)
        # These are the same tonnes, with the air's store replaced by the assets that fill and empty it.
        self.by_source = [each for each in self.emitters if each not in self.split_air] + self.vents

    def _doubt(self, asset: Asset, problem: str, *factors: Factor | None, unsettled: bool = True) -> None:
        carriers = frozenset(factor.carrier for factor in factors if factor)
        self.doubts.append(Doubt(asset, problem, carriers | {asset.carrier}, unsettled))

    def _count(self, asset: Asset) -> list[Emitter]:
        if factor := self.fuels.override(asset):
            return [self._at_own_flow(asset, factor, OVERRIDDEN)]
        if asset.component in STORES:
            return self._store(asset)
        if asset.component not in BRANCHES:
            return self._supply(asset) if self._supplies(asset) else self._demand(asset)
        forward, *backward = (self._branch(flow) for flow in asset.flows)
        if backward and _signed(forward) != _signed(backward[0]):
            problem = "can run both ways, and would emit in a way that is not linear in its flow"
            self._doubt(asset, problem, *(each.factor for each in forward + backward[0]))
        return forward

    def _supplies(self, asset: Asset) -> bool:
        return asset.function != LOST_LOAD and any(flow.outputs for flow in asset.flows)

    def _at_own_flow(self, asset: Asset, factor: Factor, reason: str) -> Emitter:
        """A factor on the flow that a carrier's `co2_emissions` refers to."""
        if asset.component in STORES:
            return Emitter(asset, asset.ports[0], LEVEL_FALL, factor, reason)
        if asset.component == "Generator" and (asset.flows[0].direction > 0 or reason != OVERRIDDEN):
            return Emitter(asset, asset.ports[0], PRIMARY_ENERGY, factor, reason)
        flow = asset.flows[0]
        port = (self.fuels.feedstock(flow) or flow.inputs or asset.ports)[0]
        return Emitter(asset, port, DRAWN if flow.inputs else DELIVERED, factor, reason)

    def _store(self, store: Asset) -> list[Emitter]:
        fuels, bus = self.fuels, store.bus
        own = fuels.own(store)
        if own and bus in fuels.air:
            return [] if fuels.is_cyclic(store) else [self._at_own_flow(store, own, AIR)]
        if bus in fuels.vented or bus in fuels.co2 or (fuels.is_cyclic(store) and not self._has_inflow(store)):
            return []
        if own:
            if own.value > 0 and re.search("atmosph", f"{store.name} {bus}", re.I):
                problem = "has a positive factor, so what it takes in is a credit, whereas the air needs a negative one"
                self._doubt(store, problem, own, unsettled=False)
            return [self._at_own_flow(store, own, OWN)]
        is_burnt = bus in fuels.declared or any(flow.asset.component in BRANCHES for flow in self.system.out_of[bus])
        content = fuels.content(bus) if is_burnt else None
        if content and fuels.starts_full(store) and store.carrier not in ("", self.system.bus_carrier[bus]):
            problem = f"has no co2_emissions, and what it starts with is counted as {content.carrier!r}"
            self._doubt(store, problem, content, unsettled=False)
        return [self._at_own_flow(store, content, STORED)] if content else []

    def _has_inflow(self, store: Asset) -> bool:
        if store.component != "StorageUnit":
            return False
        varying = self.system.n.c["StorageUnit"].dynamic["inflow"].columns
        return bool(store.row["inflow"]) or store.name in varying.get_level_values(-1)

    def _supply(self, asset: Asset) -> list[Emitter]:
        """A generator, or a load that feeds in."""
        fuels, bus = self.fuels, asset.bus
        own, content = fuels.own(asset), fuels.declared.get(bus)
        if bus in fuels.vented:
            return [] if not own or own.value > 0 else [self._at_own_flow(asset, own, OWN)]
        if own:
            return [self._at_own_flow(asset, own, AIR if bus in fuels.air else OWN)]
        if asset.row.get(UNKNOWN_EMISSIONS) == 1 and bus in self.system.electric:
            self._doubt(asset, "buys electricity whose CO2 factor is not given")
        is_beside_fuel = fuels.group[bus] in self._native_groups if content else self._joins_a_fuel(bus)
        if content and not (is_beside_fuel and fuels.is_named(asset) and asset.component == "Generator"):
            if asset.component == "Load" and len(asset.flows) > 1:
                self._doubt(asset, "both draws and supplies a fuel", content)
            return self._entry(
                asset, [Emitter(asset, asset.ports[0], DELIVERED, content, ENTRY)], fuels.is_named(asset)
            )
        if is_beside_fuel and (content or not fuels.is_named(asset)):  # PyPSA's own sum reads its factor as 0 too
            problem = "counts as clean, although the same bus is supplied with a fuel that emits"
            self._doubt(asset, problem, unsettled=False)
        return []

    def _joins_a_fuel(self, bus: str) -> bool:
        is_burnt = any(flow.asset.component in BRANCHES for flow in self.system.out_of[bus])
        return bus not in self.system.electric and is_burnt and any(o.unconverted for o in self.fuels.origins(bus))

    def _entry(self, asset: Asset, emitters: list[Emitter], may_be_clean: bool) -> list[Emitter]:
        """Fuel that nothing has counted reaches a bus whose carrier emits."""
        bus, factor = emitters[0].port.bus, emitters[0].factor
        if may_be_clean and self.fuels.group[bus] in self._native_groups:
            problem = (
                f"supplies {factor.carrier!r} from a source without co2_emissions, beside a generator that has them, "
                "so it may be either a clean or a fossil supply"
            )
            self._doubt(asset, problem, factor)
            return []
        if may_be_clean:
            problem = f"has no co2_emissions, and is counted as the {factor.carrier!r} that it supplies"
            self._doubt(asset, problem, factor, unsettled=False)
        return emitters

    def _demand(self, asset: Asset) -> list[Emitter]:
        """A load, a generator that only withdraws, or the lost load that offsets them."""
        fuels, port = self.fuels, asset.ports[0]
        own, content = fuels.own(asset), fuels.content(port.bus)
        if own and (own.value < 0 or not fuels.holds_counted(port.bus)):
            return [self._at_own_flow(asset, own, AIR if port.bus in fuels.air else OWN)]
        if asset.trade:
            if not content or port.bus in fuels.vented or not (own or port.bus in fuels.declared):
                return []
            if own or fuels.group[port.bus] not in self._native_groups:
                return [Emitter(asset, port, DRAWN, content, SOLD, -1, fuels.counted_as(port.bus))]
            problem = "sells a fuel that still counts as burnt, as in PyPSA's own limit"
            self._doubt(asset, problem, content, unsettled=False)
            return []
        if own:
            mine = [self._at_own_flow(asset, own, OWN)]
            return mine if port.bus in fuels.vented else self._in_place_of_fuel(asset, mine, [port], [])
        is_in_air = self._air_has_loads and content is not None
        return self._unvented(asset, [port]) if port.bus in fuels.vented and not is_in_air else []

    def _branch(self, flow: Flow) -> list[Emitter]:
        fuels, asset = self.fuels, flow.asset
        if fuels.vents(flow):
            self._doubt_lost_trail(flow)
            return []
        own = None if fuels.moves_co2(flow) else fuels.own(asset)
        held = [port for port in fuels.feedstock(flow) if fuels.holds_counted(port.bus)]
        made = [port for port in flow.outputs if port.bus in fuels.group]
        mine = [Emitter(asset, port, DRAWN, own, OWN) for port in held or self._fuel_input(flow, own)] if own else []
        vented = [port for port in held if port.bus in fuels.vented]
        if any(port.bus in fuels.vented for port in made):
            return mine if own and own.value < 0 else []
        self._note_uncredited_capture(flow, held, own)
        if own and own.value > 0:
            return self._in_place_of_fuel(asset, mine, [p for p in held if p not in vented], flow.outputs)
        if vented:
            return mine + self._unvented(asset, vented)
        return mine + self._new_fuel(flow, [port for port in made if port.bus in fuels.declared])

    def _fuel_input(self, flow: Flow, own: Factor) -> list[Port]:
        """The input that a branch's factor is for, where no input is known to be a fuel."""
        ports = self.fuels.feedstock(flow) or flow.inputs
        if len(ports) != 1 and not (ports and flow.asset.component == "Link" and ports[0].number == "0"):
            self._doubt(flow.asset, "has co2_emissions, but no single input that they could be for", own)
        return ports[:1]

    def _unvented(self, asset: Asset, ports: list[Port]) -> list[Emitter]:
        """Where the air is the count, fuel that is used without a flow to it is counted as it is used."""
        found = []
        for port in ports:
            if content := self.fuels.content(port.bus):
                found.append(Emitter(asset, port, DRAWN, content, BURNT))
            else:
                problem = "uses a fuel of unknown carbon content, and sends no CO2 to the air"
                self._doubt(asset, problem, *(origin.factor for origin in self.fuels.origins(port.bus)))
        return found

    def _in_place_of_fuel(
        self, asset: Asset, mine: list[Emitter], held: list[Port], outputs: list[Port]
    ) -> list[Emitter]:
        """An asset's own factor replaces that of the counted fuel that it uses, as in a plant with capture."""
        if not held:
            return mine
        fuels, own, carrier = self.fuels, mine[0].factor, self.system.bus_carrier
        contents = [fuels.content(port.bus) for port in held]
        origins = [o for port in held if port.bus not in fuels.declared for o in fuels.origins(port.bus)]
        if not all(contents):
            is_known = all(o.factor or (o.asset.component == "Generator" and fuels.is_named(o.asset)) for o in origins)
            if not is_known or own.values not in {o.factor.values for o in origins if o.factor}:
                problem = "has co2_emissions, but only part of what it draws is counted, or at an unknown factor"
                self._doubt(asset, problem, own, *(origin.factor for origin in origins))
            return []
        drawn = [(port, content) for port, content in zip(held, contents, strict=True) if content]
        same = {carrier[port.bus]: content for port, content in drawn if carrier[port.bus] not in DEFAULT_BUS_CARRIERS}
        kept = [(p, c) for p in outputs if (c := fuels.declared.get(p.bus) or same.get(carrier[p.bus]))]
        is_label = any(own.values == content.values for _, content in drawn + kept)
        if is_label and (kept or all(own == content for _, content in drawn)):
            return []
        if not kept and not is_label and fuels.onward(held, outputs):
            self._doubt(asset, "has co2_emissions, and may either burn its fuel or pass it on", own, *contents)
            return []
        counted_as = frozenset().union(*(fuels.counted_as(port.bus) for port in held))
        found = mine + [Emitter(asset, port, DRAWN, content, OWN, -1) for port, content in drawn]
        found += [Emitter(asset, port, DELIVERED, content, OWN) for port, content in kept]
        return [replace(each, fuels=counted_as) for each in found]

    def _doubt_lost_trail(self, flow: Flow) -> None:
        """A branch that vents a little, as a compressor does, may pass its fuel on to where nothing counts it."""
        fuels = self.fuels
        drawn = [(port, content) for port in fuels.feedstock(flow) if (content := fuels.content(port.bus))]
        released = sum(port.size for port in flow.outputs if port.bus in fuels.co2)
        if released < 0.5 * sum(port.size * content.value for port, content in drawn):
            unknown = [port for port in flow.outputs if port.bus not in fuels.declared]
            onward = fuels.onward([port for port, _ in drawn], unknown)
            if any(not (fuels.vents(f) or fuels.own(f.asset) or fuels.override(f.asset)) for f in onward):
                problem = "vents only part of its fuel's carbon, and may pass the rest on to links that vent none"
                self._doubt(flow.asset, problem, *(content for _, content in drawn))

    def _new_fuel(self, flow: Flow, made: list[Port]) -> list[Emitter]:
        """What a branch delivers to fuel buses, beyond the counted fuel that it draws."""
        fuels, asset = self.fuels, flow.asset
        made = [port for port in made if self.system.out_of[port.bus]]  # else it is stored for good
        drawn = [port for port in flow.inputs if port.bus in fuels.declared]
        given, taken = (sum(fuels.declared[p.bus].value * p.size for p in ports) for ports in (made, drawn))
        others = [port for port in fuels.feedstock(flow) if port not in drawn]
        origins = [origin for port in others for origin in fuels.origins(port.bus)]
        uncounted = [origin.asset for origin in origins if not origin.factor]
        if given <= taken + ROUNDING or ((drawn or others) and not uncounted):
            return []
        factor = fuels.declared[made[0].bus]
        if len(uncounted) < len(origins):
            problem = f"makes {factor.carrier!r} from a mix of counted fuel and the uncounted supply of {uncounted[0]}"
            self._doubt(asset, problem, factor)
            return []
        is_synthetic = not others or any(each.component in BRANCHES for each in uncounted)
        stores = [store for store in self.system.stores[made[0].bus] if fuels.own(store) and not fuels.is_cyclic(store)]
        if stores and factor.value >= 1:
            self._doubt(asset, f"may either capture CO2 for {stores[0]} or supply a fuel", factor)
            return []
        found = [Emitter(asset, port, DELIVERED, fuels.declared[port.bus], ENTRY) for port in made]
        found += [Emitter(asset, p, DRAWN, fuels.declared[p.bus], ENTRY, -1, fuels.counted_as(p.bus)) for p in drawn]
        return self._entry(asset, found, is_synthetic or any(map(fuels.is_named, uncounted)))

    def _note_uncredited_capture(self, flow: Flow, held: list[Port], own: Factor | None) -> None:
        """A name never changes the count, but it may show that the user expects another."""
        for port in flow.outputs if held and not own else ():
            if port.bus not in self.fuels.declared and re.search("co2", self.system.bus_carrier[port.bus], re.I):
                problem = f"delivers to bus {port.bus!r}, which is not the air, and gets no credit for capture"
                self._doubt(flow.asset, problem, self.fuels.content(held[0].bus), unsettled=False)

    def _doubt_scenario_carriers(self) -> None:
        n = self.system.n
        for component in ("Generator", *STORES, *BRANCHES) if n.has_scenarios else ():
            carriers = n.c[component].static["carrier"]
            differing = carriers[carriers.groupby(level="name").transform("nunique") > 1] if len(carriers) else carriers
            for asset in self.system.of(component) if len(differing) else ():
                own = differing[differing.index.get_level_values("name") == asset.name]
                factors = [self.fuels.factors[each] for each in own if each in self.fuels.factors]
                if factors and not self.fuels.override(asset):
                    self._doubt(asset, "has a carrier that differs between scenarios", *factors)


def _signed(emitters: Iterable[Emitter]) -> dict[Port, tuple[float, ...]]:
    """The net factor on what each port receives."""
    net: dict[Port, np.ndarray] = {}
    for each in emitters:
        sign = -each.sign if each.flow == DRAWN else each.sign
        net[each.port] = net.get(each.port, 0.0) + sign * np.array(each.factor.values)
    return {port: tuple(values) for port, values in net.items() if values.any()}
