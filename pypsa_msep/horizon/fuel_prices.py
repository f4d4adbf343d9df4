"""`make_pathway`'s `fuels`: marginal costs from the fuel prices of cost files."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.costs.conversion import interpolated
from pypsa_msep.costs.operation import write_marginal_costs
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check, suggestion
from pypsa_msep.network.buses import declared_buses
from pypsa_msep.network.by_asset import by_carrier, few
from pypsa_msep.network.roles import ELECTRICITY
from pypsa_msep.network.series import series_values, stage_of_snapshots
from pypsa_msep.network.system import System

Prices = dict[str, tuple[np.ndarray, np.ndarray]]  # By carrier, the fuel's price and the plant's VOM in each stage.


def checked_prices(
    check: Check,
    costs: pd.DataFrame,
    fuels: Any,
    technologies: Mapping[str, list[str]],
    stages: pd.Index,
    given: set[str],
) -> Prices:
    """`given` names the generators that take their efficiency from the files."""
    prices, table = {}, records.static(check.n, "Generator")
    priced = costs.index[costs["fuel"].notna()].unique(0)
    for carrier, fuel in by_carrier(check, "fuels", fuels).items():
        own = table[table["carrier"] == carrier]
        if own.empty:
            check.fault(
                f"fuels has {carrier!r}, which is no generator's carrier.{suggestion(carrier, table['carrier'])}"
            )
        elif not isinstance(fuel, str) or fuel not in priced:
            check.fault(f"The cost files have no fuel price per MWh for {fuel!r}.{suggestion(fuel, priced)}")
        else:
            is_plant = own["bus"].map(System(check.n).carries) == ELECTRICITY
            is_lossless = (series_values(check.n, "Generator", "efficiency", own.index) == 1).all(axis=(0, 1))
            if len(unknown := own.index[is_plant & is_lossless].difference(list(given))):
                check.fault(f"Generator {few(unknown)} makes electricity, and needs an efficiency to pay for fuel.")
            parts = [costs.loc[part, "vom"] for part in technologies.get(carrier, ()) if part in costs.index]
            vom = sum((np.nan_to_num(interpolated(part, stages)) for part in parts), np.zeros(len(stages)))
            prices[carrier] = interpolated(costs.loc[fuel, "fuel"], stages), vom
    return prices


def charge_fuels(n: Network, prices: Prices) -> None:
    """Each generator's marginal cost becomes its fuel's price over its efficiency, plus its technology's VOM."""
    table, stage = records.static(n, "Generator"), stage_of_snapshots(n)
    for carrier, (price, vom) in prices.items():
        own = table[table["carrier"] == carrier]
        mwh = (own["bus"].map(declared_buses(n).mwh) * own["sign"]).to_numpy(float)
        efficiency = series_values(n, "Generator", "efficiency", own.index)[0]
        # An efficiency other than 1 holds the bus's unit, as in PyPSA's sum of primary energy.
        fuel = np.where(efficiency == 1, mwh, 1 / efficiency)
        costs = price[stage, None] * fuel + vom[stage, None] * mwh
        write_marginal_costs(n, "Generator", pd.DataFrame(costs, columns=own.index))
