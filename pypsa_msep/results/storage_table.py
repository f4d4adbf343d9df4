"""Each store with its three sizes, what it does in a year, and what that costs and earns."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.errors import InputError
from pypsa_msep.network import stores
from pypsa_msep.network.carriers import kind_of
from pypsa_msep.network.roles import ELECTRICITY
from pypsa_msep.network.storage import LEVEL
from pypsa_msep.network.units import HOURS_PER_YEAR
from pypsa_msep.results.assets import CONVERSION, DEMAND, STORAGE, assets, of_component, storage_parts
from pypsa_msep.results.capacities import capacities, without_limit
from pypsa_msep.results.carriers import bus_mwh
from pypsa_msep.results.market_values import TRACE, accounts
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.supply_chain import BURNT, RESERVOIR, duties

SPANS = ["share_within_days", "share_between_days", "share_between_months"]


def storage_table(solved: Solved, by: str = "technology") -> pd.DataFrame:
    """A chain through a carrier, such as an electrolyser, a cavern and a turbine, is one store of that name."""
    if by not in ("technology", "asset"):
        raise InputError(f"by is {by!r}; it must be 'technology' or 'asset'.")
    about, label = assets(solved), _labels(solved, by)
    is_unit = about.index.get_level_values("component") == "StorageUnit"
    converts, is_ours = about["function"] == CONVERSION, about["store"] != ""
    charges = is_unit | (
        converts
        & np.where(is_ours, about["role"].isin([stores.CHARGER, stores.CHARGING_SIDE]), about["source"] == ELECTRICITY)
    )
    delivers = is_unit | (
        converts
        & np.where(is_ours, about["role"].isin([stores.DISCHARGER, stores.MACHINE]), about["target"] == ELECTRICITY)
    )
    size = capacities(solved).drop(without_limit(solved)).reindex(about.index).fillna(np.inf).to_numpy().T
    money, (drawn, held) = accounts(solved), _ratings(solved)

    def total(values: np.ndarray, among: np.ndarray | pd.Series | bool = True) -> pd.Series:
        own = pd.DataFrame(np.where(among, values, 0.0).T, about.index, solved.periods)
        return own.groupby(label, sort=False).sum().T.stack()

    with np.errstate(invalid="ignore"):
        table = pd.DataFrame(
            {
                "charge_mw": total(size * drawn, charges),
                "discharge_mw": total(size * about["output"].to_numpy(), delivers),
                "energy_mwh": total(size * held, held > 0),
            }
        ).replace(np.inf, np.nan)
    output, least = total(money["output"], delivers), TRACE * money["output"].max(initial=0.0)
    cycling = _cycling(solved, label).reindex(table.index)
    earnings = total(money["revenue"] - money["purchases"]) if solved.has_prices else np.nan
    table["hours"] = table["energy_mwh"] / table["discharge_mw"].where(table["discharge_mw"] * HOURS_PER_YEAR > least)
    table["cycles_per_year"] = cycling["withdrawn"] / table["energy_mwh"].where(
        table["energy_mwh"] * HOURS_PER_YEAR > least
    )
    table["delivered_mwh_per_year"], table["cost_per_year"], table["earnings_per_year"] = (
        output,
        total(money["cost"]),
        earnings,
    )
    paid = table["cost_per_year"] + total(money["output_value"], delivers) - earnings
    table["levelised_cost_per_mwh"] = paid / output.where(output > least)
    table[SPANS] = cycling[SPANS].where(cycling["withdrawn"] > least)
    table.attrs["unit"] = solved.currency
    return table.rename_axis(["period", "storage"])


def _labels(solved: Solved, by: str) -> pd.Series:
    """By asset, the store that it belongs to, or NaN."""
    about = assets(solved)
    is_unit = (about.index.get_level_values("component") == "StorageUnit") & (duties(solved) != RESERVOIR)
    holding = about["part"][(about["function"] == STORAGE) & (about["store"] == "") & (about["target"] != ELECTRICITY)]
    giving = about["part"][(about["function"] == CONVERSION) & (about["target"] == ELECTRICITY)]
    chains = {part for part in storage_parts(solved) if kind_of(part) not in BURNT} & set(holding) & set(giving)
    in_chain = about["part"].isin(chains) & (about["function"] != DEMAND)
    is_bare = (about["function"] == STORAGE) & (about["target"] == ELECTRICITY) & (duties(solved) != RESERVOIR)
    own = about["technology"] if by == "technology" else about["store"].mask(about["store"] == "", about["asset"])
    return own.where((about["store"] != "") | is_bare | (is_unit & ~in_chain), about["part"].where(in_chain))


def _ratings(solved: Solved) -> tuple[np.ndarray, np.ndarray]:
    """By asset and per unit of capacity: the MW that it draws, and the MWh that it holds."""
    drawn, held = (pd.Series(0.0, assets(solved).index) for _ in range(2))
    for asset in solved.system.every_asset:
        key, mwh = (asset.component, asset.name), bus_mwh(solved).get(asset.bus, 1.0)
        if asset.component in LEVEL:
            held[key] = mwh * asset.row.get("max_hours", 1.0)
            drawn[key] = mwh * max(-asset.row.get("p_min_pu", 0.0), 0.0)
        elif asset.function == CONVERSION:
            port = asset.ports[0] if asset.role in stores.SIZES else solved.system.main_ports(asset.flows[0])[0]
            drawn[key] = abs(port.rate.mean) * port.measure
    return drawn.to_numpy(), held.to_numpy()


def _cycling(solved: Solved, label: pd.Series) -> pd.DataFrame:
    """The MWh a year by which each store's level falls, and the shares of its swings by how long they last.

    What is left of the swings in the daily means lasts days, and what is left in the monthly means lasts seasons.
    """
    levels: dict[str, np.ndarray] = {}
    for component, attribute in LEVEL.items():
        own = of_component(label.to_frame("label"), component)["label"]
        mwh = solved.static(component)["bus"].map(bus_mwh(solved)).to_numpy(float)
        for name in own.dropna().unique():
            members = (own == name).to_numpy()
            levels[name] = levels.get(name, 0.0) + solved.series(component, attribute, members) @ mwh[members]
    rows = {}
    for stage, period in enumerate(solved.periods):
        at = solved.stage_rows[stage]
        hours = solved.weights["stores"][at]
        day = (np.cumsum(hours) - hours) // 24
        for name, level in levels.items():
            steps, days, months = (
                solved.probability @ _swing(level[:, at], blocks)
                for blocks in (np.arange(len(day)), day, day * 12 // 365)
            )
            shares = np.array([steps - days, days - months, months]) / (steps or np.nan)
            rows[period, name] = [steps * solved.per_year[stage], *shares.clip(min=0)]
    return pd.DataFrame(
        list(rows.values()),
        pd.MultiIndex.from_tuples(list(rows), names=["period", "storage"]),
        ["withdrawn", *SPANS],
        float,
    )


def _swing(level: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """By scenario, the sum of the falls of the blocks' mean levels, around the year."""
    starts = np.flatnonzero(np.diff(blocks, prepend=-1))
    means = np.add.reduceat(level, starts, axis=1) / np.diff(starts, append=len(blocks))
    return (np.roll(means, 1, axis=1) - means).clip(min=0).sum(axis=1)
