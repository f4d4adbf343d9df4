"""Capacities, dispatch and prices as one xarray Dataset, for other models to read."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_msep.network.storage import LEVEL
from pypsa_msep.results.assets import assets
from pypsa_msep.results.capacities import CHANGES, builds
from pypsa_msep.results.energy import emissions
from pypsa_msep.results.prices import marginal_prices
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.summary import FORMAT

AT_FIRST_BUS = ("Link", "Line", "Transformer")
HOURLY = ("scenario", "period", "step")


def dataset(solved: Solved) -> xr.Dataset:
    """Periods may differ in their snapshots, so time is (period, step), padded with NaN. It can be saved as netCDF."""
    about = assets(solved)
    component, name = (about.index.get_level_values(level) for level in ("component", "name"))
    label = name.where(~name.duplicated(keep=False), name + " (" + component + ")")
    is_store = component.isin(list(LEVEL))
    dispatch = [solved.series(c, "p0" if c in AT_FIRST_BUS else "p") for c in component.unique()]
    held = [solved.series(c, LEVEL[c]) for c in component[is_store].unique()]
    prices = marginal_prices(solved)
    carbon = emissions(solved)

    data = {
        "dispatch": ((*HOURLY, "asset"), _hourly(solved, dispatch), {"units": "MW"}),
        "level": ((*HOURLY, "store"), _hourly(solved, held), {"units": "MWh"}),
        "marginal_price": ((*HOURLY, "bus"), _hourly(solved, [prices]), {"units": f"{solved.currency}/MWh"}),
        "emissions": ("period", carbon["emissions_t_per_year"].to_numpy(float), {"units": "t/year"}),
        "carbon_price": ("period", carbon["carbon_price_per_t"].to_numpy(float), {"units": f"{solved.currency}/t"}),
        "carbon_price_is_unique": ("period", carbon["carbon_price_is_unique"].to_numpy(bool), {}),
    }
    for change in CHANGES:
        values = builds(solved)[change].unstack("period").reindex(about.index).to_numpy().T
        data[change] = (("period", "asset"), values, {"units": "MW; MWh for stores"})
    timesteps = pd.Series(solved.timesteps, pd.MultiIndex.from_arrays([solved.stage_of, _steps(solved)]))
    coords = {
        "scenario": solved.scenarios or [""],
        "probability": ("scenario", solved.probability),
        "period": solved.periods.to_numpy(),
        "years": ("period", solved.stages["years"].to_numpy()),
        "discount": ("period", solved.discount),
        "step": np.arange(_steps(solved).max() + 1),
        "timestep": (("period", "step"), timesteps.unstack().to_numpy()),
        "hours": (("period", "step"), _hourly(solved, [solved.weights["generators"][None, :, None]])[0, ..., 0]),
        "asset": label.to_numpy(str),
        "component": ("asset", component.to_numpy(str)),
        "technology": ("asset", about["technology"].to_numpy(str)),
        "store": label[is_store].to_numpy(str),
        "bus": solved.static("Bus").index.to_numpy(str),
    }
    attrs = {"format": FORMAT, "npc": solved.npc, "weather": solved.study.get("weather", "")}
    result = xr.Dataset(data, coords, attrs)
    return result if solved.scenarios else result.isel(scenario=0, drop=True)


def _steps(solved: Solved) -> np.ndarray:
    """Each snapshot's position within its stage."""
    return np.arange(len(solved.rows)) - np.searchsorted(solved.stage_of, solved.stage_of)


def _hourly(solved: Solved, blocks: list[np.ndarray]) -> np.ndarray:
    """Blocks of [scenario, snapshot, column], side by side, as [scenario, stage, step, column]."""
    values = np.concatenate(blocks, axis=2) if blocks else np.zeros((len(solved.probability), len(solved.rows), 0))
    steps = _steps(solved)
    padded = np.full((values.shape[0], len(solved.periods), steps.max() + 1, values.shape[2]), np.nan)
    padded[:, solved.stage_of, steps] = values
    return padded
