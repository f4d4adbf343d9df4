"""Any long-duration store, whose charging power, discharging power and energy are planned apart."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.costs.operation import first_alike
from pypsa_msep.costs.storage import CHARGE, DISCHARGE, EFFICIENCIES, ENERGY, FiledStore, filed_store
from pypsa_msep.network import records, stores
from pypsa_msep.network.arguments import AMOUNT, EFFICIENCY, POSITIVE, ByStage, Check, Profile
from pypsa_msep.network.by_asset import write_columns
from pypsa_msep.network.carriers import SPELLINGS, standard_name
from pypsa_msep.network.families import split_by_vintage
from pypsa_msep.network.roles import Role
from pypsa_msep.network.ties import Term, Tie, add_ties
from pypsa_msep.technologies.base.asset import NewAsset
from pypsa_msep.technologies.base.ports import check_units
from pypsa_msep.technologies.base.technology import Technology

COSTS = {CHARGE: "charge_cost", DISCHARGE: "discharge_cost", ENERGY: "energy_cost"}
NAMES = {CHARGE: "{} charger", DISCHARGE: "{} discharger", ENERGY: "{}"}
SHARED = ("lifetime", "om_share", "discount_rate", "lead_time", "build_year", "existing_until", "replacement")


def add_storage(
    n: Network,
    name: str,
    bus: str,
    *,
    charge_cost: ByStage | None = None,
    discharge_cost: ByStage | None = None,
    energy_cost: ByStage | None = None,
    efficiency_store: ByStage | None = None,
    efficiency_dispatch: ByStage | None = None,
    lifetime: ByStage | None = None,
    costs: pd.DataFrame | None = None,
    max_hours: float | tuple[float, float] | None = None,
    reversible: bool | None = None,
    standing_loss: float = 0.0,
    discharge_inputs: Mapping[str, float] | None = None,
    e_min_pu: Profile = 0.0,
    e_max_pu: Profile = 1.0,
    p_nom: float = 0.0,
    e_nom: float = 0.0,
    p_nom_max: ByStage | None = None,
    e_nom_max: ByStage | None = None,
    marginal_cost: ByStage | None = None,
    carrier: str | None = None,
    om_share: ByStage | None = None,
    discount_rate: ByStage | None = None,
    lead_time: ByStage | None = None,
    build_year: int | None = None,
    existing_until: float | None = None,
    vintage_efficiency: ByStage | None = None,
    degradation: ByStage | None = None,
    replacement: tuple[float, float] | None = None,
    unit_size: float | None = None,
) -> None:
    """
    Add a store whose charging power, discharging power and energy are planned apart.

    It ends each stage at the level at which it began. An argument overrides what `costs` give.

    Parameters
    ----------
    name : str
        Name of the Store. Its bus and its two Processes are named after it.
    bus : str
        Where it charges and discharges.
    charge_cost, discharge_cost, energy_cost : float, sequence, dict or pandas.Series
        Investment by stage: per MW drawn, per MW delivered, and per MWh stored.
    efficiency_store, efficiency_dispatch : float, sequence, dict or pandas.Series
        Efficiency of charging, and of discharging, by stage of building.
    lifetime : float, sequence, dict or pandas.Series
        Years that new capacity serves.
    costs : pandas.DataFrame, optional
        The rows of `read_costs` for the store's parts.
    max_hours : float or pair of float, optional
        MWh stored per MW delivered: one number, or the least and the most. By default the plan chooses.
    reversible : bool, optional
        Whether one machine, which pays both costs, draws and delivers the same MW. By default it is so only if `costs`
        describe such a machine.
    standing_loss : float
        Share of the level lost per hour.
    discharge_inputs : dict, optional
        By bus, the MWh of heat or fuel that it takes per MWh delivered.
    e_min_pu, e_max_pu : float or pandas.Series
        Range of the level, as shares of its energy.
    p_nom, e_nom : float
        Existing power, each way, and existing energy.
    p_nom_max, e_nom_max : float, sequence, dict or pandas.Series, optional
        Largest power, each way, and largest energy that the site allows, by stage.
    marginal_cost : float, sequence, dict or pandas.Series, optional
        Cost per MWh delivered.
    carrier : str, optional
        Labels it in tables and figures. By default it is `name`.
    om_share, discount_rate, lead_time, build_year, existing_until : optional
        As in `make_staged`, for all three sizes. There is no O&M by default.
    vintage_efficiency, degradation, replacement, unit_size : optional
        As in `make_staged`: for the round trip, for the energy, for all sizes, and for the discharging power.

    Raises
    ------
    InputError
        If any argument is faulty or missing. The network is then unchanged.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Bus", "power")
    >>> n.msep.set_horizon([2030, 2040], discount_rate=0.07)
    >>> costs = {"charge_cost": 4e5, "discharge_cost": 6e5, "energy_cost": 7e3, "lifetime": 40}
    >>> n.msep.add_storage("air", "power", efficiency_store=0.8, efficiency_dispatch=0.8, **costs)
    >>> list(n.msep.storages.index)
    ['air']
    """
    given = dict(locals())
    check = Check(n, f"add_storage({name!r})")
    filed, inputs = filed_store(check, costs), _inputs(check, bus, discharge_inputs)
    if not isinstance(reversible, bool | np.bool_ | None):
        check.fault(f"reversible is {reversible!r}; it must be True or False.")
    is_reversible = filed.is_reversible if reversible is None else reversible is not False
    hours = _hours(check, filed.max_hours if max_hours is None else max_hours)
    gains = _efficiencies(check, given, filed, sum(inputs.values()))
    keywords = _investments(check, given, filed, is_reversible, hours)
    label, level = str(carrier or name), f"{name} level"
    check.new_name("Bus", level)
    check.finish()

    roles = (stores.CHARGING_SIDE, stores.MACHINE) if is_reversible else (stores.CHARGER, stores.DISCHARGER)
    names = {part: template.format(name) for part, template in NAMES.items()}
    new = {
        part: NewAsset(n, STORAGE, names[part], role, check)
        for part, role in zip(NAMES, (*roles, stores.LEVEL), strict=True)
    }
    rates = {CHARGE: ("rate1", gains[0]), DISCHARGE: ("rate0", -1 / gains[1])}
    fixed: dict[str, dict[str, Any]] = {
        CHARGE: {"bus0": bus, "rate0": -1.0, "bus1": level, "rate1": gains[0][0]},
        DISCHARGE: {"bus0": level, "rate0": -1 / gains[1][0], "bus1": bus, "rate1": 1.0},
        ENERGY: {"bus": level, **check.share_range("e", e_min_pu, e_max_pu)},
    }
    fixed[ENERGY]["standing_loss"] = check.number("standing_loss", standing_loss)
    for port, (source, amount) in enumerate(inputs.items(), 2):
        fixed[DISCHARGE] |= {f"bus{port}": source, f"rate{port}": -amount}
    if fixed[ENERGY]["standing_loss"] > 0.02:
        check.warn(f"standing_loss is {standing_loss:g}. It is a share an hour: 0.1% a day is 4.2e-5.")
    writes = [
        new[part].checked(fixed[part] | {stores.STORE: name}, keywords[part] | {"carrier": label}) for part in new
    ]
    check.finish()

    _add_bus(n, level, label, bus)
    for write in writes:
        write()
    rows = _with_vintages(n, names, rates, is_reversible, hours)
    add_ties(n, _ties(rows, names, is_reversible, hours))


def _inputs(check: Check, bus: str, given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        check.fault("discharge_inputs must be a dict of MWh by bus, as in {'gas': 1.2}.")
        given = None
    named = {"bus": bus} | {f"discharge_inputs[{source!r}]": source for source in given or ()}
    check.buses(**named)
    check_units(check, **named)
    return {key: check.number(f"discharge_inputs[{key!r}]", each, POSITIVE) for key, each in (given or {}).items()}


def _hours(check: Check, given: Any) -> tuple[float, float]:
    if given is None:
        return 0.0, np.inf
    if not (isinstance(given, tuple | list) and len(given) == 2):
        return (check.number("max_hours", given, POSITIVE),) * 2
    least = check.number("The least of max_hours", given[0], AMOUNT)
    most = np.inf if given[1] in (None, np.inf) else check.number("The most of max_hours", given[1], POSITIVE)
    if least > most:
        check.fault(f"max_hours is {given!r}; give the least first.")
    return least, most


def _efficiencies(check: Check, given: dict[str, Any], filed: FiledStore, inputs: float) -> list[np.ndarray]:
    """Those of charging and of discharging, by vintage."""
    if given["vintage_efficiency"] is not None:
        if any(given[key] is not None for key in EFFICIENCIES):
            check.fault("vintage_efficiency is the round trip. Give either it, or the efficiency of each way by stage.")
        return [check.by_stage("vintage_efficiency", given["vintage_efficiency"], EFFICIENCY).to_numpy() ** 0.5] * 2
    found = []
    for key, allowed in zip(EFFICIENCIES, (EFFICIENCY, POSITIVE if inputs else EFFICIENCY), strict=True):
        if given[key] is None and key not in filed.efficiencies:
            check.fault(f"Give {key}, which has no default.")
        value = filed.efficiencies.get(key, 1.0) if given[key] is None else given[key]
        found.append(check.by_stage(key, value, allowed).to_numpy())
    if (1 / found[1] + inputs < 1 - 1e-9).any():
        check.fault("It would deliver more than it takes from its level and its discharge_inputs together.")
    return found


def _investments(
    check: Check, given: dict[str, Any], filed: FiledStore, is_reversible: bool, hours: tuple[float, float]
) -> dict[str, dict[str, Any]]:
    """By part, its keywords of capacity and cost."""
    own = {
        part: check.by_stage(key, given[key], AMOUNT).to_numpy()
        for part, key in COSTS.items()
        if given[key] is not None
    }
    parts: dict[str, dict[str, Any]] = {part: dict(filed.parts.get(part, {})) for part in COSTS}
    for part, cost in own.items():
        parts[part]["overnight_cost"] = cost
    priced = [part for part in COSTS if "overnight_cost" in parts[part]]
    if is_reversible and CHARGE in priced:
        charging, machine = parts[CHARGE].pop("overnight_cost"), parts[DISCHARGE] or parts[CHARGE]
        parts[DISCHARGE] = machine | {"overnight_cost": machine.get("overnight_cost", 0.0) + charging}
        priced.append(DISCHARGE)
    # With fixed hours, the cost of either the power or the energy may stand for both.
    is_whole = hours[0] == hours[1] and is_reversible and bool(priced)
    needed = [DISCHARGE, ENERGY] if is_reversible else list(COSTS)
    if not is_whole and (missing := [COSTS[part] for part in needed if part not in priced]):
        check.fault(f"Give {' and '.join(missing)}, or costs that have those parts. A cost may be 0.")
    lives = [each["lifetime"] for each in parts.values() if "lifetime" in each]
    if given["lifetime"] is None and not lives:
        check.fault("Give lifetime, which has no default.")
    for part, keywords in parts.items():
        keywords |= {key: given[key] for key in SHARED if given[key] is not None}
        keywords.setdefault("lifetime", np.max(lives, axis=0) if lives else 1.0)
        if not np.any(keywords.setdefault("overnight_cost", 0.0)):
            keywords.pop("replacement", None)
        nominal = "e_nom" if part == ENERGY else "p_nom"
        keywords |= {nominal: given[nominal] or None, f"{nominal}_max": given[f"{nominal}_max"]}
        if "horizon" not in records.meta(check.n):  # PyPSA's own annuity takes plain numbers.
            keywords |= {key: float(each[0]) for key, each in keywords.items() if isinstance(each, np.ndarray)}
    parts[ENERGY]["degradation"], parts[DISCHARGE]["unit_size"] = given["degradation"], given["unit_size"]
    parts[DISCHARGE]["marginal_cost"] = (
        filed.marginal_cost if given["marginal_cost"] is None else given["marginal_cost"]
    )
    return parts


def _add_bus(n: Network, name: str, label: str, beside: str) -> None:
    """Its carrier must not be taken for electricity or a fuel, and so it is that of no other kind of bus."""
    buses = records.static(n, "Bus")
    others = buses["carrier"][~buses.index.isin(records.with_role(n, "Store", stores.LEVEL)["bus"])]
    carrier = f"{label} store" if standard_name(label) in SPELLINGS or label in set(others) else label
    if carrier not in records.static(n, "Carrier").index:
        n.add("Carrier", carrier)
    n.add("Bus", name, carrier=carrier, **buses.loc[beside].filter(["x", "y", "country", "location"]).dropna())


def _with_vintages(
    n: Network,
    names: dict[str, str],
    rates: dict[str, tuple[str, np.ndarray]],
    is_reversible: bool,
    hours: tuple[float, float],
) -> dict[str, list[str]]:
    """By part, its rows. Sizes that are one decision are split alike, so no vintage borrows another's efficiency."""
    periods, rows = records.periods(n), {part: [name] for part, name in names.items()}
    together = first_alike([values for _, values in rates.values()], len(periods))
    for part, name in names.items() if together.any() else ():
        if part in rates:
            like = together if is_reversible or hours[0] == hours[1] else first_alike([rates[part][1]], len(periods))
        else:
            like = together * (hours[0] == hours[1])
        split = split_by_vintage(n, "Store" if part == ENERGY else "Process", pd.DataFrame([like], [name], periods))
        rows[part] = list(split.loc[name].unique())
        if part in rates:
            values = pd.Series(rates[part][1], split.loc[name].to_numpy()).groupby(level=0).first()
            write_columns(n, "Process", values.to_frame(rates[part][0]))
    return rows


def _ties(
    rows: dict[str, list[str]], names: dict[str, str], is_reversible: bool, hours: tuple[float, float]
) -> list[Tie]:
    def fixed(kind: str, part: str, component: str, ratio: float) -> list[Tie]:
        return [
            Tie(kind, [Term(component, row, 1.0, is_one_row=True), Term("Process", power, -ratio, is_one_row=True)])
            for row, power in zip(rows[part], rows[DISCHARGE], strict=True)
        ]

    ties = fixed("reversible", CHARGE, "Process", 1.0) if is_reversible else []
    if hours[0] == hours[1]:
        return ties + fixed("hours", ENERGY, "Store", hours[0])
    return ties + [
        Tie("hours", [Term("Store", names[ENERGY], 1.0), Term("Process", names[DISCHARGE], -limit)], sense)
        for sense, limit in zip((">=", "<="), hours, strict=True)
        if 0 < limit < np.inf
    ]


STORAGE = Technology(
    add=add_storage,
    table="storages",
    roles=[
        Role(stores.LEVEL, "Store", cyclic=True),
        Role(stores.CHARGER, "Process"),
        Role(stores.CHARGING_SIDE, "Process"),
        Role(stores.DISCHARGER, "Process", prefer_low="p"),
        Role(stores.MACHINE, "Process", prefer_low="p"),
    ],
)
