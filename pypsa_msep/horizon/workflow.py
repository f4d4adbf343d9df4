"""The constraints that PyPSA-Eur and PyPSA-Earth add in code, found from a network's names and columns."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import POSITIVE, Check
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.families import heads, rows_of
from pypsa_msep.network.staged import is_chosen
from pypsa_msep.network.ties import CHP, UNTIED, Term, Tie, add_ties, return_links, tie_table, without_year

# These follow from PyPSA-Eur's default configuration.
TRACKING_LAND_USE, HYDROGEN_PER_GAS = 1.15, 0.6
HEAT_STORES, HOURS = "water (?:tanks|pits)", "energy to power ratio"
ON_LAND = "solar|solar rooftop|solar-hsat|onwind|offwind.*"


def add_workflow_constraints(
    n: Network, *, tracking_land_use: float | None = None, hydrogen_per_gas: float | None = None
) -> pd.DataFrame:
    """Add the constraints that PyPSA-Eur and PyPSA-Earth leave out of their network files.

    They tie the chargers of batteries and heat stores, the two directions of lossy links, gas pipelines and their
    hydrogen retrofits, the land of fixed and tracking solar, the sites of existing wind and solar plants, and the two
    links of a CHP plant. They are saved with the network, and hold in every stage. A second call changes nothing.

    Parameters
    ----------
    tracking_land_use : float, optional
        The land that `solar-hsat` takes, in that of `solar`. By default it comes from the configuration in `n.meta`, or
        is 1.15.
    hydrogen_per_gas : float, optional
        The capacity of a retrofitted pipeline for each unit that it had for gas. By default it comes from that
        configuration, or from the pipelines' limits, or is 0.6.

    Returns
    -------
    pandas.DataFrame
        A row for each constraint that was found, with its `kind`.

    Raises
    ------
    InputError
        If an asset lacks its partner, or a column that its constraint needs.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Bus", ["north", "south"])
    >>> _ = n.add("Link", "pipe", bus0="north", bus1="south", p_nom_extendable=True, capital_cost=9)
    >>> _ = n.add("Link", "pipe-reversed", bus0="south", bus1="north", p_nom_extendable=True)
    >>> n.msep.add_workflow_constraints()["kind"].tolist()
    ['two-way link']
    """
    check = Check(n, "add_workflow_constraints")
    given = {"tracking_land_use": tracking_land_use, "hydrogen_per_gas": hydrogen_per_gas}
    land, share = (None if value is None else check.number(key, value, POSITIVE) for key, value in given.items())
    finder = _Finder(check)
    ties = [*finder.chargers(), *finder.heat_stores(), *finder.two_way_links(), *finder.chp_plants()]
    ties += finder.sites()
    for key, found in zip(given, ([*finder.solar_land(land)], [*finder.pipelines(share)]), strict=True):
        ties += found
        if given[key] is not None and not found:
            check.fault(f"{key} is given, but the network has no assets that it applies to.")
    check.finish()
    add_ties(n, ties)
    return tie_table(ties)


def settle_workflow(n: Network, is_wanted: bool | None) -> None:
    """Add the workflow's constraints, or note that the network is meant to be without them."""
    if is_wanted:
        add_workflow_constraints(n)
    elif is_wanted is not None:
        records.edit_meta(n)[UNTIED] = True


class _Finder:
    def __init__(self, check: Check) -> None:
        self._check, self._n = check, check.n
        self._links = self._extendable("Link")
        self._rows = {component: rows_of(self._n, component) for component in ("Link", "Store")}

    def _active(self, component: str) -> pd.DataFrame:
        table = heads(self._n, component)
        return table[table["active"]]

    def _extendable(self, component: str) -> pd.DataFrame:
        table = self._active(component)
        return table[is_chosen(table, component)]

    def _named(self, pattern: str, links: pd.DataFrame | None = None) -> pd.DataFrame:
        links = self._links if links is None else links
        return links[links.index.astype(str).str.contains(pattern)]

    def _setting(self, *keys: str) -> Any:
        part: Any = self._n.meta
        for key in keys:
            part = part.get(key) if isinstance(part, dict) else None
        return part

    def _has(self, name: str, partner: str, component: str = "Link") -> bool:
        """A partner that is fixed or inactive is not tied, as in the workflows."""
        table = records.static(self._n, component)
        if partner not in table.index:
            self._check.fault(f"{name!r} has no {component} {partner!r} to be tied to.")
            return False
        return bool(table.at[partner, "active"] and is_chosen(table.loc[[partner]], component).item())

    def _column(self, name: str, column: str) -> float:
        value = float(records.number(records.static(self._n, "Link").loc[[name]], column).item())
        if not value > 0:
            self._check.fault(f"Link {name!r} needs a {column!r} above 0.")
        return value

    def _tied(self, kind: str, left: tuple[str, str], link: str, ratio: str = "") -> Iterator[Tie]:
        """Hold an asset at a link's size times its column `ratio`, and vintage by vintage where both have such rows."""
        (component, name), links = left, records.static(self._n, "Link")
        own, others = self._rows[component][name], self._rows["Link"][link]
        is_split = len(others) > 1
        right = [Term("Link", row, -links.at[row, ratio] if ratio else -1.0, is_one_row=is_split) for row in others]
        if is_split and [row.removeprefix(name) for row in own] == [row.removeprefix(link) for row in others]:
            for row, term in zip(own, right, strict=True):
                yield Tie(kind, [Term(component, row, 1.0, is_one_row=True), term])
        else:
            yield Tie(kind, [Term(component, name, 1.0), *right])

    def chargers(self) -> Iterator[Tie]:
        """One inverter or heat exchanger serves both ways, so the charger takes what the discharger delivers."""
        for name in self._named(f"(?:battery|{HEAT_STORES}|aquifer thermal energy storage) discharger").index:
            if self._has(name, charger := name.replace("discharger", "charger")):
                kind = "battery charger" if "battery" in charger else "heat store charger"
                yield from self._tied(kind, ("Link", charger), name, "efficiency")

    def heat_stores(self) -> Iterator[Tie]:
        """Earlier versions of the workflow have no such ratio."""
        for name in records.number(self._named(f"{HEAT_STORES} charger"), HOURS).dropna().index:
            if self._has(name, store := name.replace(" charger", ""), "Store"):
                yield from self._tied("heat store hours", ("Store", store), name, HOURS)

    def two_way_links(self) -> Iterator[Tie]:
        for name in return_links(self._n).index.intersection(self._links.index):
            if (forward := name.replace("-reversed", "")) == name:
                self._check.fault(f"Link {name!r} is reversed, but its name does not say of what. Use tie_capacities.")
            elif self._has(name, forward):
                yield from self._tied("two-way link", ("Link", name), forward)

    def chp_plants(self) -> Iterator[Tie]:
        for name, link in self._named("urban central.*CHP.*electric", self._active("Link")).iterrows():
            heat = "heat".join(str(name).rsplit("electric", 1))
            ratio = 0.0
            if self._has(str(name), heat) and link["p_nom_extendable"]:
                ratio = self._column(heat, "efficiency") / (link["efficiency"] * self._column(str(name), "p_nom_ratio"))
            self._column(str(name), "c_b")
            yield Tie(CHP, [Term("Link", str(name), float(ratio > 0)), Term("Link", heat, -ratio)])

    @cached_property
    def _plants(self) -> dict[str, list[str]]:
        """By extendable wind or solar generator, the existing plants that are named after it and their year."""
        generators = self._active("Generator")
        generators = generators[generators["carrier"].str.fullmatch(ON_LAND)]
        offered = {without_year(name): name for name in generators.index[is_chosen(generators, "Generator")]}
        found: dict[str, list[str]] = {}
        for name in generators.index[~is_chosen(generators, "Generator")]:
            if name != without_year(name) and without_year(name) in offered:
                found.setdefault(offered[without_year(name)], []).append(name)
        return found

    def sites(self) -> Iterator[Tie]:
        """Existing plants take a part of a site's potential for as long as they stand."""
        generators = self._active("Generator")
        for name, plants in self._plants.items():
            if np.isfinite(most := generators.at[name, "p_nom_max"]):
                if generators["p_nom"][plants].sum() > most:
                    self._check.fault(f"The existing plants {few(plants)} are above the p_nom_max of {name!r}.")
                terms = [Term("Generator", plant, 1.0) for plant in plants]
                yield Tie("site potential", [Term("Generator", name, 1.0, lends_limit=True), *terms], "<=")

    def solar_land(self, land: float | None) -> Iterator[Tie]:
        densities = [self._setting("renewable", carrier, "capacity_per_sqkm") for carrier in ("solar", "solar-hsat")]
        land = land or (densities[0] / densities[1] if all(densities) else TRACKING_LAND_USE)
        fixed_tilt, every = self._extendable("Generator").query("carrier == 'solar'"), self._active("Generator")
        for bus, tracking in every[every["carrier"] == "solar-hsat"].groupby("bus"):
            own = fixed_tilt[fixed_tilt["bus"] == bus]
            if len(own) and np.isfinite(own["p_nom_max"]).all() and tracking["p_nom_extendable"].any():
                terms = [Term("Generator", name, 1.0, lends_limit=True) for name in own.index]
                terms += [Term("Generator", plant, 1.0) for name in own.index for plant in self._plants.get(name, ())]
                yield Tie("solar land", [*terms, *(Term("Generator", name, land) for name in tracking.index)], "<=")

    def pipelines(self, share: float | None) -> Iterator[Tie]:
        """What stays of a gas pipeline, and what is converted of it, add up to what it was."""
        forward = self._links.drop(return_links(self._n).index, errors="ignore")
        gas = forward[forward["carrier"] == "gas pipeline"]
        by_route = {without_year(name): name for name in gas.index}
        for name, pipe in forward[forward["carrier"] == "H2 pipeline retrofitted"].iterrows():
            route = without_year(str(name)).replace("H2 pipeline retrofitted", "gas pipeline")
            if not (self._has(str(name), source := by_route.get(route, route)) and source in gas.index):
                continue
            size = float(gas.at[source, "p_nom"])
            shown = pipe["p_nom_max"] / size if size and 0 < pipe["p_nom_max"] < np.inf else HYDROGEN_PER_GAS
            own = share or self._setting("sector", "H2_retrofit_capacity_per_CH4") or shown
            yield Tie("pipeline retrofit", [Term("Link", source, 1.0), Term("Link", str(name), 1 / own)], "==", size)
