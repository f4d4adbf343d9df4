"""Add hydrogen and ammonia storage to an existing three-bus network, and plan it to zero emissions.

Usage: python add_storage.py [HOURS_PER_STEP]. The weather is synthetic, and the costs (in euros) are illustrative.
"""

import sys

import numpy as np
import pandas as pd
import pypsa

import pypsa_msep  # noqa: F401  (adds n.msep and n.optimize_msep)

pypsa.options.api.legacy_string_dtype = True  # PyPSA's default, which it asks to have stated


def wind_year(steps: int, seed: int) -> np.ndarray:
    """Windy winters and calm summers, with gusts."""
    seasons = 0.2 * np.cos(2 * np.pi * np.arange(steps) / steps)
    return np.clip(0.35 + seasons + np.random.default_rng(seed).normal(0, 0.15, steps), 0, 1)


def existing_network(hours_per_step: int) -> pypsa.Network:
    """Plain PyPSA: wind on the coast, a gas plant inland and a city."""
    n = pypsa.Network()
    steps = pd.date_range("2030", periods=8760 // hours_per_step, freq=f"{hours_per_step}h")
    n.set_snapshots(steps, default_snapshot_weightings=float(hours_per_step))
    n.add("Carrier", ["AC", "wind", "gas"], co2_emissions=[0, 0, 0.2])
    buses = ["coast", "inland", "city"]
    n.add("Bus", buses, v_nom=380)
    n.add("Line", ["a", "b", "c"], bus0=buses, bus1=buses[1:] + buses[:1], x=20, r=2, s_nom=1500)
    n.add("Load", "city", bus="city", p_set=1000)
    n.add("Generator", "wind", bus="coast", carrier="wind", p_nom=500, p_max_pu=wind_year(len(steps), seed=0))
    n.add("Generator", "gas", bus="inland", carrier="gas", p_nom=1200, efficiency=0.5, marginal_cost=70)
    return n


n = existing_network(int(sys.argv[1]) if len(sys.argv) > 1 else 12)

n.msep.set_horizon([2030, 2035, 2040], discount_rate=0.07)
n.msep.make_staged("Generator", "wind", overnight_cost=[1.3e6, 1.2e6, 1.1e6], om_share=0.02, lifetime=25)
n.add("Carrier", ["H2", "NH3"])
n.add("Bus", ["H2", "NH3"], carrier=["H2", "NH3"])
n.msep.add_electrolyzer("electrolyzer", "coast", "H2", overnight_cost=[8e5, 6e5, 4e5], lifetime=20)
n.msep.add_hydrogen_store("hydrogen tank", "H2", overnight_cost=1e4, lifetime=20)
n.msep.add_fuel_cell("fuel cell", "coast", "H2", overnight_cost=7e5, lifetime=10)
n.msep.add_haber_bosch("synthesis", "coast", "H2", "NH3", overnight_cost=8e5, lifetime=30)
n.msep.add_ammonia_store("ammonia tank", "NH3", overnight_cost=140, lifetime=20)
n.msep.add_cofiring_plant("steam plant", "inland", "NH3", p_nom=800, p_min_pu=0, marginal_cost=40)
n.msep.add_carbon_cap([3e6, 1e6, 0])

n.optimize_msep()
print(n.msep.capacities().round(), n.msep.emissions().round(), sep="\n\n")
