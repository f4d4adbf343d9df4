"""The energy that each asset puts into, and takes from, the buses of each carrier."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_msep.results.carriers import bus_carriers, bus_scales
from pypsa_msep.results.solved import Solved, once


@dataclass(frozen=True)
class Terminals:
    """A terminal is an asset's ports on one carrier, netted in each snapshot. So a line's shows only its losses."""

    table: pd.DataFrame  # component, name, bus, carrier, and the discounted sums `supplied` and `used`
    supplied: np.ndarray  # [stage, terminal], MWh per year
    used: np.ndarray

    @property
    def assets(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_frame(self.table[["component", "name"]])


@once
def terminals(solved: Solved) -> Terminals:
    return terminals_by(solved, bus_carriers(solved))


def terminals_by(solved: Solved, group: pd.Series) -> Terminals:
    """Only ports whose buses have the same `group` are netted."""
    tables, supplied, used = [], [], []
    for component in (*solved.components, "Load"):
        for buses, power in injections(solved, component, group):
            supply, use = np.maximum(power, 0.0), np.maximum(-power, 0.0)
            supplied.append(solved.yearly(supply))
            used.append(solved.yearly(use))
            table = {
                "component": component,
                "name": buses.index.to_numpy(object),
                "bus": buses.to_numpy(object),
                "carrier": buses.map(bus_carriers(solved)).to_numpy(object),
                # Weighted as running costs are, since costs are divided by these.
                "supplied": solved.discount @ solved.yearly(supply, "objective"),
                "used": solved.discount @ solved.yearly(use, "objective"),
            }
            tables.append(pd.DataFrame(table))
    scale = solved.per_year[:, None]
    return Terminals(pd.concat(tables, ignore_index=True), np.hstack(supplied) * scale, np.hstack(used) * scale)


def injections(solved: Solved, component: str, group: pd.Series) -> Iterator[tuple[pd.Series, np.ndarray]]:
    """The bus of each terminal by asset, and its MW into the buses as [scenario, snapshot, terminal].

    Flows are in the unit of their carrier. `group` labels the buses that count. A terminal is yielded with the first
    of its ports.
    """
    static = solved.static(component)
    codes = pd.Series(pd.factorize(group)[0], group.index)
    ports = solved.n.components[component].ports
    at = [static[f"bus{port}"].map(codes).fillna(-1).to_numpy(int) for port in ports]
    scale = [static[f"bus{port}"].map(bus_scales(solved)).to_numpy(float) for port in ports]
    for first, port in enumerate(ports):
        chosen = at[first] >= 0
        for earlier in at[:first]:
            chosen &= earlier != at[first]
        if not chosen.any():
            continue
        sign = -1.0 if port else static["sign"].to_numpy(float)[chosen]
        power = solved.series(component, f"p{port}", chosen) * (sign * scale[first][chosen])
        for later in range(first + 1, len(ports)):
            if (joined := chosen & (at[later] == at[first])).any():
                power[..., joined[chosen]] -= (
                    solved.series(component, f"p{ports[later]}", joined) * scale[later][joined]
                )
        yield static[f"bus{port}"][chosen], power
