"""A made-up transmission grid with the structure of a PyPSA-Eur network, and a pathway for any such network."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse, spatial

from pypsa_msep.study.synthetic import synthetic_weather

CARRIERS = ["AC", "H2", "battery", "wind", "solar", "nuclear", "hydro", "PHS", "converter"]
WEATHER_REGIONS = 6
AMMONIA_SITES = 5


def meshed_grid(nodes: int, hours: int, seed: int = 0, load_spread: float = 3.0) -> pypsa.Network:
    """One year, with about two lines per node. The largest load is up to `load_spread` times the smallest."""
    random = np.random.default_rng(seed)
    places = random.random((nodes, 2))
    weather = _weather(places, hours, random)
    peaks = 2000 * load_spread ** -random.random(nodes)

    pypsa.options.api.legacy_string_dtype = True
    n = pypsa.Network(name="meshed grid")
    n.set_snapshots(weather["load"].index)
    n.snapshot_weightings = n.snapshot_weightings * hours
    n.add("Carrier", CARRIERS)
    n.add("Carrier", "gas", co2_emissions=0.2)
    buses = pd.Index([f"node {node}" for node in range(nodes)])
    series = {name: values.set_axis(buses, axis=1) for name, values in weather.items()}
    n.add("Bus", buses, carrier="AC", x=10 * places[:, 0], y=42 + 8 * places[:, 1])
    n.add("Load", buses, bus=buses, p_set=series["load"] * peaks)
    _add_lines(n, buses, places, peaks)
    _add_plants(n, buses, series, peaks)
    _add_hydro(n, buses[::3], peaks[::3], random)
    _add_store(n, buses, "battery", costs=(12e3, 15e3, 0.0), efficiencies=(0.96, 0.96), lifetime=20)
    _add_store(n, buses, "H2", costs=(200, 90e3, 60e3), efficiencies=(0.65, 0.5), lifetime=25)
    return n


def _weather(places: np.ndarray, hours: int, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Each node mixes the weather of the regions near it."""
    seeds = random.integers(10**6, size=WEATHER_REGIONS)
    regions = [synthetic_weather(int(seed)).resample(f"{hours}h").mean() for seed in seeds]
    shares = np.exp(-8 * spatial.distance.cdist(random.random((WEATHER_REGIONS, 2)), places))
    shares /= shares.sum(axis=0)
    return {name: pd.concat([region[name] for region in regions], axis=1) @ shares for name in regions[0]}


def _add_lines(n: pypsa.Network, buses: pd.Index, places: np.ndarray, peaks: np.ndarray) -> None:
    """The shortest connected grid, and then the shortest other lines that cross none."""
    distance = spatial.distance.cdist(places, places)
    tree = {tuple(sorted(pair)) for pair in zip(*sparse.csgraph.minimum_spanning_tree(distance).nonzero(), strict=True)}
    planar = {pair for corners in spatial.Delaunay(places).simplices for pair in combinations(sorted(corners), 2)}
    pairs = sorted(planar, key=lambda pair: (pair not in tree, distance[pair]))[: 2 * len(buses)]
    first, second = np.array(pairs).T
    km, rating = 900 * distance[first, second], np.minimum(peaks[first], peaks[second]) / 2
    ends = {"bus0": buses[first], "bus1": buses[second], "carrier": "AC", "x": 0.25 * km, "r": 0.03 * km, "length": km}
    size = {"s_nom": rating, "s_nom_min": rating, "s_nom_extendable": True, "capital_cost": 40 * km}
    n.add("Line", [f"{a}-{b}" for a, b in pairs], s_max_pu=0.7, **ends, **size)


def _add_plants(n: pypsa.Network, buses: pd.Index, series: dict[str, pd.DataFrame], peaks: np.ndarray) -> None:
    for carrier, cost, potential in (("wind", 115e3, 6), ("solar", 45e3, 20)):
        offer = {"p_nom_extendable": True, "p_nom_max": potential * peaks, "capital_cost": cost, "lifetime": 25}
        n.add("Generator", buses, suffix=f" {carrier}", bus=buses, carrier=carrier, p_max_pu=series[carrier], **offer)
    offer = {"p_nom_extendable": True, "capital_cost": 95e3, "marginal_cost": 75, "efficiency": 0.58, "lifetime": 25}
    n.add("Generator", buses[::2], suffix=" gas", bus=buses[::2], carrier="gas", **offer)
    n.add("Generator", buses[::4], suffix=" nuclear", bus=buses[::4], carrier="nuclear", p_nom=peaks[::4] / 2)


def _add_hydro(n: pypsa.Network, buses: pd.Index, peaks: np.ndarray, random: np.random.Generator) -> None:
    sizes = peaks * 10 ** random.uniform(-3, 0, len(buses))
    season = 1 + 0.8 * np.sin(2 * np.pi * np.arange(len(n.snapshots)) / len(n.snapshots))
    shared = {"bus": buses, "p_nom": sizes, "efficiency_dispatch": 0.9, "cyclic_state_of_charge": True}
    inflow = pd.DataFrame(0.35 * np.outer(season, sizes), n.snapshots, buses)
    n.add("StorageUnit", buses, suffix=" hydro", carrier="hydro", max_hours=1500, p_min_pu=0, inflow=inflow, **shared)
    n.add("StorageUnit", buses, suffix=" PHS", carrier="PHS", max_hours=8, efficiency_store=0.87, **shared)


def _add_store(
    n: pypsa.Network,
    buses: pd.Index,
    carrier: str,
    costs: tuple[float, float, float],
    efficiencies: tuple[float, float],
    lifetime: int,
) -> None:
    """A store on a bus of its own, with a link in and a link out. `costs` are the yearly ones of these three."""
    own = buses + f" {carrier}"
    n.add("Bus", own, carrier=carrier)
    size = {"e_nom_extendable": True, "capital_cost": costs[0], "lifetime": lifetime}
    n.add("Store", own, bus=own, carrier=carrier, e_cyclic=True, **size)
    for word, source, sink, cost, efficiency in zip(
        ("in", "out"), (buses, own), (own, buses), costs[1:], efficiencies, strict=True
    ):
        size = {"p_nom_extendable": True, "capital_cost": cost, "lifetime": lifetime}
        n.add("Link", own + f" {word}", bus0=source, bus1=sink, carrier="converter", efficiency=efficiency, **size)


def merge_snapshots(n: pypsa.Network, count: int) -> None:
    """Average the series over runs of so many snapshots, of which the last may be shorter."""
    run = np.arange(len(n.snapshots)) // count
    weightings = n.snapshot_weightings.groupby(run).sum()
    means = [(c, key, frame.groupby(run).mean()) for c in n.components for key, frame in c.dynamic.items()]
    n.set_snapshots(n.snapshots[::count])
    n.snapshot_weightings = weightings.set_axis(n.snapshots)
    for c, key, frame in means:
        c.dynamic[key] = frame.set_axis(n.snapshots)


def make_pathway(n: pypsa.Network, stages: int, last_cap: float = 0.0, per_euro: float = 1.0) -> None:
    """Stages of five years with growing demand, cheaper wind and solar, ammonia at five nodes and a falling cap.

    The caps are shares of what gas turbines would emit if they served all of the first stage's demand.
    """
    demand = n.snapshot_weightings.generators @ n.get_switchable_as_dense("Load", "p_set")
    nodes = demand.groupby(n.loads.bus).sum().nlargest(AMMONIA_SITES).index
    falling = {
        carrier: np.linspace(1, 0.7, stages) for carrier in set(n.generators.carrier) & {"wind", "onwind", "solar"}
    }
    growth = np.linspace(1, 1.3, stages)
    n.msep.make_pathway(
        list(range(2030, 2030 + 5 * stages, 5)),
        discount_rate=0.07,
        years_per_stage=5,
        cost_factors=falling,
        demand_factors=growth,
    )
    n.add("Carrier", "NH3")
    for node in nodes:
        if (hydrogen := f"{node} H2") in n.buses.index:
            n.add("Bus", ammonia := f"{node} NH3", carrier="NH3")
            n.msep.add_haber_bosch(
                f"{node} synthesis", node, hydrogen, ammonia, overnight_cost=8e5 * per_euro, lifetime=30, om_share=0
            )
            n.msep.add_ammonia_store(
                f"{node} tank",
                ammonia,
                overnight_cost=150 * per_euro,
                lifetime=20,
                om_share=0,
                e_min_pu=0.1,
                e_max_pu=0.9,
            )
            size = {"p_nom_extendable": True, "efficiency": 0.55}
            n.add("Link", turbine := f"{node} ammonia turbine", bus0=ammonia, bus1=node, carrier="NH3", **size)
            n.msep.make_staged("Link", turbine, overnight_cost=5e5 * per_euro, lifetime=25)
    n.msep.add_carbon_cap(0.35 * demand.sum() * np.linspace(0.12, last_cap, stages))
