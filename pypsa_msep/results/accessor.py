"""The reading half of `n.msep`. Imports are late, to keep `import pypsa_msep` light."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    import pypsa
    import xarray as xr

    from pypsa_msep.results.figures.accessor import PlotAccessor
    from pypsa_msep.results.solved import Solved


class ResultsAccessor:
    """Results of a solved network. Each method raises `SolveError` if the network holds no plan."""

    def __init__(self, n: pypsa.Network) -> None:
        self._n = n

    def _solved(self) -> Solved:
        from pypsa_msep.results.solved import Solved

        return Solved(self._n)

    def summary(self) -> dict[str, Any]:
        """Cost, indices, capacities and the record of the solve: the dict behind `summary.json`."""
        from pypsa_msep.results.summary import summary

        return summary(self._solved())

    def capacities(self) -> pd.DataFrame:
        """Capacity in service, (component, name) by period, in MW and for stores in MWh."""
        from pypsa_msep.results.capacities import capacities

        return capacities(self._solved())

    def builds(self) -> pd.DataFrame:
        """What is in service, existing, built, retired early and expired, by asset and period."""
        from pypsa_msep.results.capacities import builds

        return builds(self._solved())

    def costs(self) -> pd.DataFrame:
        """Present cost, (period, technology) by kind. The whole table sums to the net present cost."""
        from pypsa_msep.results.costs import costs

        return costs(self._solved())

    def energy(self) -> pd.DataFrame:
        """Electricity supplied, used and curtailed in a year, by period and technology."""
        from pypsa_msep.results.energy import energy

        return energy(self._solved())

    def emissions(self) -> pd.DataFrame:
        """Yearly emissions, their cap and the undiscounted carbon price, by period."""
        from pypsa_msep.results.energy import emissions

        return emissions(self._solved())

    def indices(self) -> pd.DataFrame:
        """Net present cost, LCOE, LCOS, the hydrogen price and the ratios, each with its unit."""
        from pypsa_msep.results.indices import indices

        return indices(self._solved())

    def levelised_costs(self) -> pd.DataFrame:
        """The accounts of generation and each kind of storage when they trade with each other at cost."""
        from pypsa_msep.results.trading import levelised_costs

        return levelised_costs(self._solved())

    def discharge_events(self) -> pd.DataFrame:
        """Power, energy and duration of every unbroken discharge of each kind of storage."""
        from pypsa_msep.results.storage import discharge_events

        return discharge_events(self._solved())

    def dataset(self) -> xr.Dataset:
        """Capacities, dispatch, storage levels and prices as one Dataset."""
        from pypsa_msep.results.dataset import dataset

        return dataset(self._solved())

    def report(self) -> str:
        """The text of `report.html`: one page that works offline."""
        from pypsa_msep.results.report.plan import report

        return report(self._solved())

    @property
    def plot(self) -> PlotAccessor:
        """Interactive figures."""
        from pypsa_msep.results.figures.accessor import PlotAccessor

        return PlotAccessor(self._n)
