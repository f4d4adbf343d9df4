"""Who supplies and who uses electricity and the other carriers, what is curtailed, and what is emitted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_msep.model.policies.carbon import carbon
from pypsa_msep.results.assets import ELECTRICITY, GENERATION, assets, bus_carriers, of_component
from pypsa_msep.results.capacities import in_service
from pypsa_msep.results.solved import Solved, once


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
    for component in assets(solved).index.unique("component"):
        injection, connected = _injection(solved, component, carrier)
        about = of_component(assets(solved), component)[connected]
        for (technology, part), members in about.groupby(["technology", "part"], sort=False).indices.items():
            groups.append((technology, part, component))
            supply.append(injection[..., members].clip(min=0).sum(axis=2))
            use.append(-injection[..., members].clip(max=0).sum(axis=2))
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
def renewables(solved: Solved) -> pd.DataFrame:
    """Yearly available and curtailed MWh by (period, technology), of the generators that follow the weather."""
    about, static = of_component(assets(solved), "Generator"), solved.static("Generator")
    availability = solved.series("Generator", "p_max_pu")
    varies = (availability.max(axis=(0, 1)) > availability.min(axis=(0, 1))) | about["technology"].str.contains(
        "wind|solar", case=False
    ).to_numpy(bool)
    emits = static["carrier"].map(solved.static("Carrier")["co2_emissions"]).to_numpy(float) > 0
    chosen = varies & ~emits & (static["bus"].map(bus_carriers(solved)) == ELECTRICITY).to_numpy(bool)
    chosen &= ((about["part"] == GENERATION) & (about["role"] == "")).to_numpy(bool)
    chosen &= np.isfinite(static["p_nom_opt"].to_numpy(float))
    sign = static["sign"].to_numpy(float)[chosen]
    size = solved.by_scenario("Generator", "p_nom_opt")[:, chosen]
    over_expected = np.divide(size, solved.probability @ size, out=np.ones_like(size), where=size.any(axis=0))
    hours = solved.yearly(availability[..., chosen] * over_expected[:, None])
    available = hours * in_service(solved, "Generator")[:, chosen] * sign
    curtailed = (available - solved.yearly(solved.series("Generator", "p")[..., chosen]) * sign).clip(min=0)
    index = pd.MultiIndex.from_product([solved.periods, about["technology"][chosen]])
    table = pd.DataFrame({"available": available.ravel(), "curtailed": curtailed.ravel()}, index)
    return table.groupby(level=["period", "technology"], sort=False).sum()


@once
def energy(solved: Solved) -> pd.DataFrame:
    power = electricity(solved)
    index = pd.MultiIndex.from_product([solved.periods, power.groups["technology"]])
    yearly = {"supplied": solved.yearly(power.supply).ravel(), "used": solved.yearly(power.use).ravel()}
    table = pd.DataFrame(yearly, index).groupby(level=["period", "technology"], sort=False).sum()
    table["curtailed"] = renewables(solved)["curtailed"].reindex(table.index, fill_value=0.0)
    return table.add_suffix("_mwh_per_year")


@once
def emissions(solved: Solved) -> pd.DataFrame:
    names = {
        "emissions": "emissions_t_per_year",
        "cap": "carbon_cap_t_per_year",
        "price": "carbon_price_per_t",
        "price_is_unique": "carbon_price_is_unique",
    }
    return carbon(solved.n).reindex(solved.periods)[list(names)].rename(columns=names)


def _injection(solved: Solved, component: str, carrier: str) -> tuple[np.ndarray, np.ndarray]:
    """[scenario, snapshot, asset] for the assets with a port on the carrier, and which those are."""
    static = solved.static(component)
    buses = bus_carriers(solved).index[bus_carriers(solved) == carrier]
    ports = {port: static[f"bus{port}"].isin(buses).to_numpy(bool) for port in solved.n.components[component].ports}
    connected = np.logical_or.reduce([np.zeros(len(static), bool), *ports.values()])
    injection = np.zeros((len(solved.probability), len(solved.rows), connected.sum()))
    for port, on_carrier in ports.items():
        if on_carrier.any():
            sign = on_carrier * (-1.0 if port else static["sign"].to_numpy(float))
            injection += solved.series(component, f"p{port}")[..., connected] * sign[connected]
    return injection, connected
