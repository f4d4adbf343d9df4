"""The Process that fires ammonia in a co-firing plant: which plant it belongs to, and its retrofit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.arguments import ByStage, Check
from pypsa_msep.network.by_asset import encode
from pypsa_msep.network.staged import stored_values
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.operation import Operation
from pypsa_msep.technologies.base.rows import ABSENT
from pypsa_msep.technologies.base.staging import staged_columns

SUFFIX = " ammonia"
RETROFIT = "msep_needs_retrofit"  # This is 1 where ammonia firing has a capacity of its own.
DEFAULT_LIFETIME = "msep_default_lifetime"  # A retrofit lasts this long in a plant that was given no lifetime.
CHEAPEST_RETROFIT = 5e3  # No retrofit costs less per MW, in any major currency.


def plants_of(n: Network, firing: pd.DataFrame) -> pd.Index:
    """The Generator whose capacity each of these ammonia-firing rows shares."""
    known = records.with_role(n, "Generator", "cofiring_plant").index
    plants = []
    for name, plant in records.text(firing, "msep_plant").items():
        # A name that looks like a number does not come back from CSV as it was.
        found = [each for each in (plant, str(name).removesuffix(SUFFIX)) if each in known]
        if not found or found[0] in plants:
            raise InputError(
                f"Process {name!r} burns ammonia in the plant {plant!r}, which is missing or has another such process. "
                "Remove the process, or correct its msep_plant."
            )
        plants.append(found[0])
    return pd.Index(plants, name="name", dtype=object)


def plants_by_firing(n: Network) -> dict[str, str]:
    """The plant of each process that fires ammonia."""
    firing = records.with_role(n, "Process", "ammonia_firing")
    return dict(zip(firing.index, plants_of(n, firing), strict=True))


def retrofit_columns(check: Check, name: str, cost: ByStage) -> dict[str, Any]:
    """The attributes that make ammonia firing a staged asset. It may retire, but only along with its plant."""
    costs = check.by_stage("retrofit_cost", cost)
    if "horizon" not in records.meta(check.n):
        check.fault("retrofit_cost needs a horizon: call n.msep.set_horizon first.")
    if check.faults:
        return {}
    if 0 < costs.max() < CHEAPEST_RETROFIT:
        check.warn(f"retrofit_cost is {costs.max():g} per MW. Is that a cost per kW?")
    row = pd.Series(check.n.c["Process"].defaults["default"].to_dict(), name=name, dtype=object)
    given = {"overnight_cost": costs, "retirement_cost": 0.0}
    return staged_columns(Check(check.n, check.call), "Process", row, given) | {RETROFIT: 1.0}


def _retrofits(n: Network) -> Iterator[tuple[str, pd.DataFrame]]:
    """The name of each staged retrofit, and its plant as a table of one row."""
    firing = records.with_role(n, "Process", "ammonia_firing")
    firing = firing[(records.number(firing, "msep_staged") == 1) & firing["active"]]
    for name, plant in zip(firing.index, plants_of(n, firing), strict=True):
        yield name, records.static(n, "Generator").loc[[plant]]


def date_retrofits(n: Network) -> None:
    """A retrofit takes its life and its discount rate from its plant, which may have been changed since."""
    periods = records.periods(n)
    for name, table in _retrofits(n):
        plant = table.iloc[0]
        if plant.get("msep_staged") == 1:
            end = plant["msep_existing_until"] if plant["p_nom"] > 0 else np.inf
            life, rate = (stored_values(table, "Generator", periods, key) for key in ("lifetime", "discount_rate"))
        else:
            end = plant["build_year"] + plant["lifetime"]
            life, rate = (np.full((1, len(periods)), plant[key]) for key in ("lifetime", "discount_rate"))
        default = records.number(records.static(n, "Process"), DEFAULT_LIFETIME).fillna(np.inf)[name]
        life = np.where(life < np.inf, life, default)
        remaining = end - periods.to_numpy()
        life = np.where((remaining > 0) & (end < np.inf), remaining, life)
        columns = {
            "build_year": plant["build_year"],
            "msep_lifetime": life[0, 0],
            "msep_lifetime_by_vintage": encode(life, periods)[0],
            "msep_discount_rate": encode(rate, periods)[0],
        }
        records.write(n, "Process", name, columns)


def limit_retrofits(operation: Operation) -> None:
    """Retrofitted capacity is at most the plant's, and retires no faster than the plant's leaves service."""
    m, stages = operation.m, range(len(operation.periods))
    names, within, retiring, sizes = [], [], [], []
    for name, table in _retrofits(operation.n):
        plant, is_staged = table.iloc[0], (records.number(table, "msep_staged") == 1).all()
        own, retired = (operation.capacity_labels(f"msep-Process-{kind}", name) for kind in ("capacity", "retired"))
        variable = "msep-Generator-capacity" if is_staged else "Generator-p_nom"
        capacity = operation.capacity_labels(variable, table.index[0])[:, 0]
        built = operation.capacity_labels("msep-Generator-built", table.index[0])[:, 0]
        before = np.append(ABSENT, capacity[:-1])
        for s in stages:
            within.append((np.array([own[s, 0], capacity[s]]), np.array([1.0, -1.0])))
            left = [before[s], built[s], capacity[s]] if is_staged else [ABSENT] * 3
            retiring.append((np.append(left, retired[s]), np.append([-1.0, -1.0, 1.0], np.ones(len(retired[s])))))
        names.append(name)
        sizes.append(0.0 if plant["p_nom_extendable"] else plant["p_nom"])
    if names:
        coords = [("name", names), ("period", list(operation.periods))]
        exists = xr.DataArray(np.reshape([labels[0] != ABSENT for labels, _ in within], (len(names), -1)), coords)
        rows.add_rows(m, "msep-cofiring-retrofit", exists, *rows.pad(within), "<=", np.repeat(sizes, len(stages)))
        may_retire = exists & np.reshape([(labels[3:] != ABSENT).any() for labels, _ in retiring], exists.shape)
        if may_retire.any():
            rows.add_rows(m, "msep-cofiring-retrofit-retired", may_retire, *rows.pad(retiring), "<=", 0.0)


def share_capacity(n: Network, attribute: str) -> None:
    """Ammonia firing that needs no retrofit reports its plant's capacity."""
    firing = records.with_role(n, "Process", "ammonia_firing")
    firing = firing[records.number(firing, RETROFIT) != 1]
    for name, plant in zip(firing.index, plants_of(n, firing), strict=True):
        records.write(n, "Process", name, {attribute: records.static(n, "Generator").at[plant, attribute]})
