"""A made-up network of three regions over one hourly year, for the `regions` template. It describes no real place."""

from __future__ import annotations

from typing import Any

import pypsa

from pypsa_msep.network.files import without_dtype_notice
from pypsa_msep.study.synthetic import YEAR, synthetic_weather

# Each region has a peak load in MW, and factors on the synthetic wind and sun.
REGIONS = {"north": (1500, 1.0, 0.7), "centre": (5000, 0.6, 0.85), "south": (2500, 0.5, 1.0)}
# Each carrier has an annuity with O&M, in EUR per MW and year, and a lifetime.
COSTS = {"wind": (135e3, 25), "solar": (55e3, 30), "gas": (90e3, 30), "battery": (115e3, 15), "AC": (35e3, 40)}


def three_regions(seed: int) -> pypsa.Network:
    """A windy north and a sunny south, each with a line to a centre that has most of the load and an old coal plant."""
    new = {
        carrier: {"carrier": carrier, "capital_cost": cost, "lifetime": life} for carrier, (cost, life) in COSTS.items()
    }
    with without_dtype_notice():
        n: Any = pypsa.Network(snapshots=YEAR)
        n.add("Carrier", [*COSTS, "coal"], co2_emissions=[0, 0, 0.2, 0, 0, 0.34])
    n.add("Bus", list(REGIONS), carrier="AC", v_nom=380, x=[1.0, 4.0, 2.5], y=[6.0, 3.5, 1.0])  # The map needs places.
    for number, (bus, (peak, wind, sun)) in enumerate(REGIONS.items()):
        weather = synthetic_weather(seed + number)
        built = {"bus": bus, "p_nom_extendable": True}
        n.add("Load", bus, bus=bus, p_set=peak * weather["load"] / weather["load"].max())
        n.add("Generator", f"{bus} wind", p_max_pu=wind * weather["wind"], **built, **new["wind"])
        n.add("Generator", f"{bus} solar", p_max_pu=sun * weather["solar"], **built, **new["solar"])
        n.add("Generator", f"{bus} gas", efficiency=0.57, marginal_cost=45, **built, **new["gas"])
        battery = {"max_hours": 4, "efficiency_store": 0.95, "efficiency_dispatch": 0.95}
        n.add("StorageUnit", f"{bus} battery", cyclic_state_of_charge=True, **battery, **built, **new["battery"])
    coal = {"p_nom": 3000, "efficiency": 0.4, "marginal_cost": 30, "build_year": 1998, "lifetime": 40}
    n.add("Generator", "centre coal", bus="centre", carrier="coal", **coal)
    for bus in ("north", "south"):
        size = {"s_nom": 1000, "s_nom_min": 1000, "s_nom_extendable": True}
        n.add("Line", f"{bus} to centre", bus0=bus, bus1="centre", x=60, r=6, **size, **new["AC"])
    return n
