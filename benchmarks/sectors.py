"""Made-up heat, fuels and CO2 on top of the made-up grid, and a pathway for any sector-coupled network."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pypsa

GAS, OIL = 0.2, 0.26  # t CO2 per MWh


def add_sectors(n: pypsa.Network, random: np.random.Generator) -> None:
    """Every node draws on the same fuel buses, and vents to the same air. Sizes follow the electric load."""
    nodes = n.loads.index
    load = n.loads_t.p_set[nodes].mean()
    yearly = float(load.sum() * 8760)
    n.remove("Generator", n.generators.index[n.generators.carrier == "gas"])
    n.carriers["co2_emissions"] = 0.0
    n.add("Carrier", "co2", co2_emissions=-1.0)
    _add_fuels(n, yearly, random)

    def convert(name: str, source: object, outputs: dict, cost: float, **more: object) -> None:
        """A bus that is named by a suffix is each node's own."""
        ports: dict[str, object] = {"bus0": at(source)}
        for i, (bus, rate) in enumerate(outputs.items(), 1):
            ports |= {f"bus{i}": at(bus), f"efficiency{i if i > 1 else ''}": rate}
        size = {"p_nom_extendable": True, "capital_cost": cost * random.uniform(0.8, 1.25, len(nodes)), "lifetime": 20}
        n.add("Link", nodes + f" {name}", carrier=name, **ports, **size, **more)

    def at(bus: object) -> object:
        return bus if bus in n.buses.index else nodes + str(bus)

    winter = 1 + 0.8 * np.cos(2 * np.pi * np.arange(len(n.snapshots)) / len(n.snapshots))
    n.add("Bus", nodes + " heat", carrier="heat")
    n.add("Bus", nodes + " water tanks", carrier="water tanks")
    n.add(
        "Load",
        nodes + " heat",
        bus=nodes + " heat",
        p_set=pd.DataFrame(np.outer(winter, load), n.snapshots, nodes + " heat"),
    )
    n.add("Load", nodes + " H2", bus=nodes + " H2", p_set=0.1 * load.to_numpy())
    tank = {"e_nom_extendable": True, "e_cyclic": True, "capital_cost": 300, "standing_loss": 1e-4, "lifetime": 30}
    n.add("Store", nodes + " water tanks", bus=nodes + " water tanks", carrier="water tanks", **tank)
    convert("water tanks charger", " heat", {" water tanks": 1.0}, 0, **{"energy to power ratio": 100.0})
    convert("water tanks discharger", " water tanks", {" heat": 1.0}, 0)
    convert(
        "heat pump",
        "",
        {" heat": pd.DataFrame(dict.fromkeys(nodes + " heat pump", 4 - 0.8 * winter), n.snapshots)},
        3e5,
    )
    convert("boiler", "gas", {" heat": 0.95, "air": GAS}, 2e4)
    convert("turbine", "gas", {"": 0.55, "air": GAS}, 5e4, marginal_cost=2)
    convert("cogeneration", "wood", {"": 0.25, " heat": 0.6}, 9e4)
    convert("cogeneration with capture", "wood", {"": 0.2, " heat": 0.6, "air": -0.3, "carbon": 0.3}, 1.8e5)
    convert("reformer", "gas", {" H2": 0.75, "air": GAS}, 6e4)
    convert("air capture", "", {"air": -1.5, "carbon": 1.5}, 1e6)
    convert("synthesis", " H2", {"oil": 0.7, "carbon": -0.7 * OIL}, 7e4, p_min_pu=0.4)
    _add_pipelines(n)

    n.add(
        "GlobalConstraint",
        "CO2",
        type="co2_atmosphere",
        carrier_attribute="co2_emissions",
        constant=0.35 * yearly,
        sense="<=",
    )
    n.add(
        "GlobalConstraint",
        "rock",
        type="operational_limit",
        carrier_attribute="rock",
        constant=-0.05 * yearly,
        sense=">=",
    )
    used = {*n.buses.carrier, *n.links.carrier, *n.stores.carrier, *n.generators.carrier}
    n.add("Carrier", sorted(used - {*n.carriers.index, ""}))


def _add_fuels(n: pypsa.Network, yearly: float, random: np.random.Generator) -> None:
    n.add("Bus", ["air", "carbon", "rock"], carrier=["co2", "carbon", "rock"], unit="t")
    n.add("Bus", fuels := ["gas", "oil", "wood", "kerosene"], carrier=fuels)
    n.add("Store", "air", bus="air", carrier="co2", e_nom=np.inf, e_min_pu=-1)
    n.add("Store", "rock", bus="rock", carrier="rock", e_nom_extendable=True)
    n.add("Link", "burial", bus0="carbon", bus1="rock", carrier="rock", p_nom=np.inf, marginal_cost=15)
    stored = ["gas", "oil", "carbon"]
    n.add("Store", stored, bus=stored, carrier=stored, e_nom_extendable=True, e_cyclic=True, capital_cost=[20, 1, 250])
    prices = np.array([25, 50, 20]) * random.uniform(0.7, 1.4, 3)
    limits = [np.inf, np.inf, yearly * random.uniform(0.1, 0.5)]
    n.add(
        "Generator",
        fuels[:3],
        bus=fuels[:3],
        carrier=fuels[:3],
        p_nom_extendable=True,
        marginal_cost=prices,
        e_sum_max=limits,
    )
    n.add(
        "Link",
        "aviation",
        bus0="oil",
        bus1="kerosene",
        bus2="air",
        efficiency2=OIL,
        carrier="kerosene",
        p_nom_extendable=True,
    )
    n.add("Load", "aviation", bus="kerosene", p_set=0.2 * yearly / 8760)


def _add_pipelines(n: pypsa.Network) -> None:
    """Each has losses, and so a second link for the way back, which is free and tied to the first."""
    names, ends = "pipeline " + n.lines.index, [(n.lines[end] + " H2").to_numpy() for end in ("bus0", "bus1")]
    shared = {"carrier": "pipeline", "efficiency": 0.99, "p_nom_extendable": True, "lifetime": 50}
    n.add("Link", names, bus0=ends[0], bus1=ends[1], capital_cost=25 * n.lines["length"].to_numpy(), **shared)
    n.add("Link", names + "-reversed", bus0=ends[1], bus1=ends[0], **shared)


def has_sectors(n: pypsa.Network) -> bool:
    return bool((n.global_constraints["type"] == "co2_atmosphere").any())


def make_pathway(n: pypsa.Network, stages: int, last_share: float = 0.1) -> None:
    """One stage of five years under the network's own limit on the air, or decades in which that falls to a share."""
    (limit,) = n.global_constraints.query("type == 'co2_atmosphere'")["constant"]
    n.msep.make_pathway(
        range(2030, 2030 + 10 * stages, 10), discount_rate=0.07, years_per_stage=5 if stages == 1 else 10
    )
    n.msep.add_workflow_constraints()
    if stages > 1:
        n.msep.add_carbon_cap(limit * np.linspace(1, last_share, stages))
