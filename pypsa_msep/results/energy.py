"""Who supplies and who uses electricity and the other carriers, what is curtailed, and what is emitted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_msep.network.roles import ELECTRICITY
from pypsa_msep.policies.carbon.emissions import emissions as emissions_of_assets
from pypsa_msep.policies.carbon.limits import carbon
from pypsa_msep.results.assets import GENERATION, assets, of_component
from pypsa_msep.results.balance import totals
from pypsa_msep.results.capacities import usable
from pypsa_msep.results.carriers import bus_carriers, bus_scales
from pypsa_msep.results.groups import By, by_period, labels
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.results.terminals import injections


@dataclass
class Flows:
    """Power that groups of assets put into, and take from, the buses of one carrier."""

    groups: pd.DataFrame  # technology, part and component of each column
    supply: np.ndarray  # [scenario, snapshot, group], MW
    use: np.ndarray

    def net(self, part: str) -> np.ndarray:
        """[scenario, snapshot]: what a part supplies, less what it uses."""
        columns = (self.groups["part"] == part).to_numpy()
        return self.supply[..., columns].sum(axis=2) - self.use[..., columns].sum(axis=2)


def flows(solved: Solved, carrier: str) -> Flows:
    """Each asset is netted over its ports on this carrier first, so a line shows only its losses."""
    groups, supply, use = [], [], []
    on_carrier = bus_carriers(solved)[bus_carriers(solved) == carrier]
    for component in assets(solved).index.unique("component"):
        for buses, power in injections(solved, component, on_carrier):
            about = assets(solved).loc[component].loc[buses.index]
            for (technology, part), members in about.groupby(["technology", "part"], sort=False).indices.items():
                groups.append((technology, part, component))
                supply.append(power[..., members].clip(min=0).sum(axis=2))
                use.append(-power[..., members].clip(max=0).sum(axis=2))
    nothing = np.zeros((len(solved.probability), len(solved.rows), 0))
    return Flows(
        pd.DataFrame(groups, columns=["technology", "part", "component"]),
        np.stack(supply, axis=2) if groups else nothing,
        np.stack(use, axis=2) if groups else nothing,
    )


@once
def electricity(solved: Solved) -> Flows:
    return flows(solved, ELECTRICITY)


@once
def renewables(solved: Solved) -> tuple[pd.MultiIndex, np.ndarray, np.ndarray]:
    """The generators that follow the weather, and their available and curtailed MWh per year as [stage, generator]."""
    about, static = of_component(assets(solved), "Generator"), solved.static("Generator")
    availability = solved.series("Generator", "p_max_pu")
    varies = (availability.max(axis=(0, 1)) > availability.min(axis=(0, 1))) | about["technology"].str.contains(
        "wind|solar", case=False
    ).to_numpy(bool)
    emits = static["carrier"].map(solved.static("Carrier")["co2_emissions"]).to_numpy(float) > 0
    chosen = varies & ~emits & (static["bus"].map(bus_carriers(solved)) == ELECTRICITY).to_numpy(bool)
    chosen &= ((about["part"] == GENERATION) & (about["role"] == "")).to_numpy(bool)
    chosen &= np.isfinite(static["p_nom_opt"].to_numpy(float))
    sign = (static["sign"] * static["bus"].map(bus_scales(solved))).to_numpy(float)[chosen]
    available = (
        solved.yearly(availability[..., chosen] * usable(solved, "Generator")[..., chosen][:, solved.stage_of]) * sign
    )
    curtailed = (available - solved.yearly(solved.series("Generator", "p", chosen)) * sign).clip(min=0)
    return about.index[chosen], available * solved.per_year[:, None], curtailed * solved.per_year[:, None]


@once
def energy(solved: Solved) -> pd.DataFrame:
    return energy_by(solved, "technology")


def energy_by(solved: Solved, by: By) -> pd.DataFrame:
    table = totals(solved, ELECTRICITY, by)
    generators, _, curtailed = renewables(solved)
    table["curtailed"] = by_period(solved, labels(solved, by, generators), {"curtailed": curtailed})["curtailed"]
    return table.fillna(0.0).add_suffix("_mwh_per_year")


@once
def emissions(solved: Solved) -> pd.DataFrame:
    names = {
        "emissions": "emissions_t_per_year",
        "cap": "carbon_cap_t_per_year",
        "price": "carbon_price_per_t",
        "price_is_unique": "carbon_price_is_unique",
    }
    table = carbon(solved.n).reindex(solved.periods)
    table[["emissions", "cap"]] = table[["emissions", "cap"]].mul(solved.per_year, axis=0)
    return table[list(names)].rename(columns=names)


def asset_emissions(solved: Solved) -> pd.DataFrame:
    """Expected tonnes per year, by stage and by (component, name)."""
    return emissions_of_assets(solved.n).reindex(solved.periods).mul(solved.per_year, axis=0)


def emissions_by(solved: Solved, by: By) -> pd.DataFrame:
    tonnes = asset_emissions(solved)
    groups = labels(solved, by, tonnes.columns)
    return by_period(solved, groups, {"emissions_t_per_year": tonnes.to_numpy(float)})
