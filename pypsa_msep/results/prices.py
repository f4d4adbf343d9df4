"""Marginal prices by stage and bus."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.results.assets import DEMAND, assets, of_component
from pypsa_msep.results.carriers import bus_carriers, bus_scales
from pypsa_msep.results.solved import Solved, once


def marginal_prices(solved: Solved) -> np.ndarray:
    """[scenario, snapshot, bus], undiscounted. PyPSA's `marginal_price` holds each scenario's probability."""
    probability = np.where((solved.probability > 0) & solved.has_prices, solved.probability, np.nan)
    return solved.series("Bus", "marginal_price") / probability[:, None, None] / bus_scales(solved).to_numpy()


@once
def prices(solved: Solved) -> pd.DataFrame:
    carriers, price, demand = bus_carriers(solved), marginal_prices(solved), _demand(solved)
    possible, price = solved.probability > 0, np.nan_to_num(price)
    taken = solved.yearly(demand)
    with np.errstate(invalid="ignore", divide="ignore"):
        columns = {
            "mean_per_mwh": solved.yearly(price) / solved.hours[:, None],
            "demand_weighted_per_mwh": np.where(taken > 0, solved.yearly(price * demand) / taken, np.nan),
            "min_per_mwh": np.stack([price[possible, rows].min(axis=(0, 1)) for rows in solved.stage_rows]),
            "max_per_mwh": np.stack([price[possible, rows].max(axis=(0, 1)) for rows in solved.stage_rows]),
        }
    index = pd.MultiIndex.from_product([solved.periods, carriers.index], names=["period", "bus"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    if not solved.has_prices:
        table[:] = np.nan
    table.insert(0, "carrier", np.tile(carriers.to_numpy(), len(solved.periods)))
    table.attrs["unit"] = solved.currency
    return table


def _demand(solved: Solved) -> np.ndarray:
    """[scenario, snapshot, bus]: MW taken by demand."""
    buses = bus_carriers(solved).index
    demand = np.zeros((len(solved.probability), len(buses), len(solved.rows)))
    for component in ("Load", "Generator"):
        about = of_component(assets(solved), component)
        chosen = (about["function"] == DEMAND).to_numpy(bool)
        power, sign = solved.series(component, "p", chosen), solved.static(component)["sign"].to_numpy(float)[chosen]
        for column, bus in enumerate(buses.get_indexer(about["bus"][chosen])):
            demand[:, bus] -= sign[column] * power[..., column]
    return demand.transpose(0, 2, 1)
