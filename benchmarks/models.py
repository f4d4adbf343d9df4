"""The studies and networks that are timed."""

from __future__ import annotations

import json
import logging
import pickle
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

YEARS = [2030, 2035, 2040, 2045]


class Ring(NamedTuple):
    """The network of `ring`."""

    buses: int
    hours: int


class Grid(NamedTuple):
    """A network file, or else the made-up grid of 50 nodes: as it is, or as a pathway of so many stages.

    A sector-coupled network is always a pathway. Its series may be averaged over `merged` snapshots.
    """

    file: Path | None
    stages: int = 0
    merged: int = 1
    adds_sectors: bool = False  # to the made-up grid


Model = Path | Ring | Grid  # a path is a study's


def case3(folder: Path, profiles: Path | None, stages: int = 5, hours: int = 1, weather_years: int = 0) -> Path:
    """Write the packaged case 3. Over five stages, each lasts one year instead of three, as in the paper's Table II."""
    text = (Path(find_spec("pypsa_msep").origin).parent / "study" / "cases" / "case3.toml").read_text()
    horizon = f"stages = {stages}, years_per_stage = {3 if stages <= 5 else 1}, hours_per_step = {hours}"
    text = re.sub(r"stages = \d+, years_per_stage = \d+", horizon, text)
    weather = "{ synthetic = 0 }" if profiles is None else json.dumps(str(profiles.absolute()))
    if weather_years:
        years = (f"{{ synthetic = {seed}, probability = {1 / weather_years} }}" for seed in range(weather_years))
        weather = f"[{', '.join(years)}]"
    path = folder / f"case3-{stages}-{hours}-{weather_years}.toml"
    # The case means the same in format 1, which earlier releases can read too.
    path.write_text(text.replace("{ synthetic = 0 }", weather).replace("format = 2", "format = 1"))
    return path


def ring(buses: int, hours: int) -> Any:
    """Plain PyPSA: a ring with chords, and wind, solar, gas and a battery at each bus, under a falling carbon cap."""
    import pypsa

    from pypsa_msep.study.synthetic import synthetic_weather

    n = pypsa.Network()
    weather = [synthetic_weather(bus).resample(f"{hours}h").mean() for bus in range(buses)]
    n.set_snapshots(weather[0].index)
    n.investment_periods = YEARS
    n.snapshot_weightings = n.snapshot_weightings * hours
    n.investment_period_weightings["objective"] = 0.75 ** np.arange(len(YEARS))
    n.add("Carrier", ["AC", "wind", "solar", "battery", "gas"], co2_emissions=[0, 0, 0, 0, 0.4])
    for bus, series in enumerate(weather):
        name = f"bus {bus}"
        n.add("Bus", name)
        n.add("Load", name, bus=name, p_set=np.outer(1000 * 1.1 ** np.arange(len(YEARS)), series["load"]).ravel())
        build = {"bus": name, "p_nom_extendable": True}
        for carrier, cost in (("wind", 110e3), ("solar", 45e3)):
            available = np.tile(series[carrier], len(YEARS))
            n.add("Generator", f"{carrier} {bus}", carrier=carrier, capital_cost=cost, p_max_pu=available, **build)
        n.add("Generator", f"gas {bus}", carrier="gas", capital_cost=60e3, marginal_cost=70, **build)
        losses = {"efficiency_store": 0.95, "efficiency_dispatch": 0.95, "cyclic_state_of_charge_per_period": True}
        n.add("StorageUnit", name, carrier="battery", capital_cost=70e3, max_hours=6, **losses, **build)
    pairs = [(bus, (bus + 1) % buses) for bus in range(buses * (buses > 2))]
    for a, b in pairs + [(bus, bus + 5) for bus in range(0, buses - 5, 3)]:
        n.add("Line", f"{a}-{b}", bus0=f"bus {a}", bus1=f"bus {b}", x=0.1, r=0.01, s_nom=400, carrier="AC")
    for year, share in zip(YEARS, (0.4, 0.3, 0.2, 0.1), strict=True):
        cap = {"carrier_attribute": "co2_emissions", "sense": "<=", "constant": share * 0.4 * 5e6 * buses}
        n.add("GlobalConstraint", f"cap {year}", type="primary_energy", investment_period=year, **cap)
    return n


def network(model: Model) -> Any:
    import pypsa

    import pypsa_msep
    from benchmarks import grids, sectors

    logging.disable(logging.WARNING)
    pypsa.options.api.legacy_string_dtype = True
    if isinstance(model, Path):
        return pypsa_msep.read_study(model)
    if isinstance(model, Ring):
        return ring(*model)
    n = pypsa.Network(model.file) if model.file else grids.meshed_grid(nodes=50, hours=24)
    if model.adds_sectors:
        sectors.add_sectors(n, np.random.default_rng(0))
    if model.merged > 1:
        grids.merge_snapshots(n, model.merged)
    if sectors.has_sectors(n):
        sectors.make_pathway(n, model.stages or 1)
    elif model.stages:
        grids.make_pathway(n, model.stages)
    return n


def save_lp(model: Model, file: Path) -> dict[str, Any]:
    from pypsa_msep.optimize import block_lp
    from pypsa_msep.solver.choice import reason_not_to_decompose

    lp = block_lp(network(model))
    file.write_bytes(pickle.dumps(lp))
    return {"variables": len(lp.cost), "auto": reason_not_to_decompose(lp) or "decomposes"}
