"""Coal plant that may also burn ammonia: equations (7) and (4j)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_msep.components import records, rows
from pypsa_msep.components.arguments import AMOUNT, EFFICIENCY, FINITE, SHARE, ByStage, Check, Profile
from pypsa_msep.components.asset import NewAsset, add_row
from pypsa_msep.components.by_asset import encode
from pypsa_msep.components.documentation import takes_capacity
from pypsa_msep.components.operation import Assets, Operation
from pypsa_msep.components.ramp import NATIVE_RAMPS, limit_ramps, ramp_columns
from pypsa_msep.components.rows import ABSENT
from pypsa_msep.components.staged import staged_columns, stored_values
from pypsa_msep.components.technology import AMMONIA, ELECTRICITY, Role, Technology
from pypsa_msep.errors import InputError

COAL_CO2 = 0.738 * 0.41  # t per MWh of fuel: the paper's t per MWh of output, at its plant's efficiency
SUFFIX = " ammonia"
RETROFIT = "msep_needs_retrofit"  # 1 where ammonia firing has a capacity of its own
CHEAPEST_RETROFIT = 5e3  # per MW, in any major currency


@takes_capacity("Generator")
def add_cofiring_plant(
    n: Network,
    name: str,
    bus: str,
    ammonia_bus: str | None = None,
    *,
    efficiency: Profile = 0.41,
    co2_emissions: float | None = None,
    ammonia_efficiency: Profile | None = None,
    max_ammonia_share: ByStage = 1.0,
    ammonia_marginal_cost: ByStage = 0.0,
    retrofit_cost: ByStage | None = None,
    p_min_pu: Profile = 0.3,
    p_max_pu: Profile = 1.0,
    ramp_per_hour: float | None = None,
    ramp_down_per_hour: float | None = None,
    carrier: str = "coal",
    **attributes: Any,
) -> None:
    """
    Add a coal plant that may also burn ammonia, within one capacity.

    The Generator `name` holds the capacity and the coal-fired output, whose cost per MWh is `marginal_cost`. The
    Process `f"{name} ammonia"` holds the ammonia-fired output. Both are in MW of electricity delivered.

    Parameters
    ----------
    name : str
        Name of the Generator.
    bus : str
        Where it delivers electricity.
    ammonia_bus : str, optional
        Where it draws ammonia. Without it, the plant burns only coal.
    efficiency : float or pandas.Series
        MWh of electricity per MWh of coal.
    co2_emissions : float, optional
        Tonnes per MWh of coal, kept on the carrier. By default it is the carrier's own, or else 0.303.
    ammonia_efficiency : float or pandas.Series, optional
        MWh of electricity per MWh of ammonia. By default it equals `efficiency`.
    max_ammonia_share : float, sequence, dict or pandas.Series
        Largest ammonia-fired share of output in any snapshot, by stage.
    ammonia_marginal_cost : float, sequence, dict or pandas.Series
        Variable cost per MWh of ammonia-fired output, besides that of the ammonia, by stage or by snapshot.
    retrofit_cost : float, sequence, dict or pandas.Series, optional
        Investment per MW of ammonia-fired output, by stage. The plant then burns ammonia only in the capacity that the
        plan retrofits. It is paid off over the existing plant's remaining life, or else over `lifetime`.
    p_min_pu, p_max_pu : float or pandas.Series
        Range of the two outputs together, as shares of capacity. The minimum holds in every snapshot.
    ramp_per_hour : float, optional
        Largest change in an hour, up or down, as a share of capacity. None means no limit.
    ramp_down_per_hour : float, optional
        A different limit downwards.
    carrier : str
        Carrier of the Generator, which labels it and holds `co2_emissions`.
    {capacity_keywords}

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Bus", ["power", "ammonia"])
    >>> n.msep.set_horizon([2030, 2040], discount_rate=0.07)
    >>> n.msep.add_cofiring_plant("unit 1", "power", "ammonia", p_nom=600, existing_until=2045, marginal_cost=30)
    >>> list(n.msep.cofiring_plants.index)
    ['unit 1']
    """
    new = NewAsset(n, COFIRING_PLANT, name)
    new.buses(**({"bus": bus} if ammonia_bus is None else {"bus": bus, "ammonia_bus": ammonia_bus}))
    coal = ammonia = new.profile("efficiency", efficiency)
    if ammonia_efficiency is not None:
        ammonia = new.profile("ammonia_efficiency", ammonia_efficiency)
    share = new.by_stage("max_ammonia_share", max_ammonia_share)
    firing: dict[str, Any] = {"marginal_cost": new.price("ammonia_marginal_cost", ammonia_marginal_cost)}
    if ammonia_bus is not None:
        new.new_name("Process", f"{name}{SUFFIX}")
        if retrofit_cost is not None:
            firing |= _retrofit_columns(new, f"{name}{SUFFIX}", retrofit_cost)
    elif retrofit_cost is not None or np.any(firing["marginal_cost"]):
        new.fault("retrofit_cost and ammonia_marginal_cost need an ammonia_bus.")
    elif ammonia_efficiency is not None or (share.max() > 0 and share.min() < 1):
        new.doubt("Without an ammonia_bus the plant burns no ammonia.")
    emissions = _carrier_emissions(new, str(carrier), co2_emissions)
    fixed = {
        "bus": bus,
        "efficiency": coal,
        **new.share_range("p", p_min_pu, p_max_pu),
        **ramp_columns(new, ramp_per_hour, ramp_down_per_hour),
    }
    new.add(fixed, {"carrier": carrier or "coal"} | attributes, (*NATIVE_RAMPS, "committable", "maintainable", "sign"))
    if emissions is not None:
        records.write(n, "Carrier", carrier or "coal", {"co2_emissions": emissions})
    if ammonia_bus is not None:
        firing |= {
            "bus0": ammonia_bus,
            "rate0": -1 / ammonia,
            "bus1": bus,
            "rate1": 1.0,
            "msep_plant": name,
            "msep_max_ammonia_share": records.encode(share),
        }
        add_row(n, COFIRING_PLANT, f"{name}{SUFFIX}", firing, "ammonia_firing")
        _date_retrofits(n)


def _retrofit_columns(check: Check, name: str, cost: ByStage) -> dict[str, Any]:
    """The attributes that make ammonia firing a staged asset. It may retire, but only along with its plant."""
    costs = check.by_stage("retrofit_cost", cost)
    if "horizon" not in records.meta(check.n):
        check.fault("retrofit_cost needs a horizon: call n.msep.set_horizon first.")
    if check.faults:
        return {}
    if 0 < costs.max() < CHEAPEST_RETROFIT:
        check.doubt(f"retrofit_cost is {costs.max():g} per MW. Is that a cost per kW?")
    row = pd.Series(check.n.c["Process"].defaults["default"].to_dict(), name=name, dtype=object)
    given = {"overnight_cost": costs, "retirement_cost": 0.0}
    return staged_columns(Check(check.n, check.call), "Process", row, given) | {RETROFIT: 1.0}


def _carrier_emissions(check: Check, carrier: str, given: float | None) -> float | None:
    """The emission factor to put on the carrier, or None if it has its own."""
    own = records.static(check.n, "Carrier")["co2_emissions"].get(carrier, 0.0)
    factor = COAL_CO2 if given is None else check.number("co2_emissions", given)
    if factor > 2:
        check.doubt(f"co2_emissions is {factor:g}. It is in t per MWh of fuel, about 0.3 for coal.")
    if own:
        if given is not None and abs(factor - own) > 1e-9:
            check.fault(f"co2_emissions is {factor:g}, but carrier {carrier!r} has {own:g}. Name another carrier.")
        return None
    if factor and any((records.text(records.static(check.n, c), "carrier") == carrier).any() for c in records.NOMINAL):
        check.doubt(f"Carrier {carrier!r} had no co2_emissions. It gets {factor:g}, also for its other assets.")
    return factor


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


def constrain_cofiring_plants(plants: Assets) -> None:
    operation = plants.operation
    firing = operation.assets("Process", "ammonia_firing")
    paired = plants_of(operation.n, firing.table)
    if coal_only := plants.select(~plants.names.isin(paired)):
        limit_ramps(coal_only, "coal", coal_only.output())
    if not firing:
        return
    plants = Assets(operation, "Generator", records.static(operation.n, "Generator").loc[paired])
    coal, ammonia = plants.variable("p"), firing.variable("p")
    output = [(1.0, ammonia), (1.0, coal)]

    # PyPSA's range would hold for coal alone, and only a retrofit has a capacity of its own.
    firing.drop_native("p-upper", firing.value(RETROFIT) != 1)
    plants.drop_native("p-upper")
    plants.drop_native("p-lower")
    plants.add_rows("cofiring-coal", [(1.0, coal)], ">=")
    minimum = plants.series("p_min_pu")
    plants.limit("cofiring-lower", output, ">=", minimum, where=(minimum > 0).any(axis=(0, 1)))
    plants.limit("cofiring-upper", output, "<=", plants.series("p_max_pu"))

    share = firing.by_stage("msep_max_ammonia_share", 1.0)
    firing.add_rows(
        "cofiring-share", [(1 - share, ammonia), (-share, coal)], "<=", where=np.any(share < 1, axis=(0, 1))
    )
    limit_ramps(plants, "cofiring", output)


def _retrofits(n: Network) -> Iterator[tuple[str, pd.DataFrame]]:
    """The name of each staged retrofit, and its plant as a table of one row."""
    firing = records.with_role(n, "Process", "ammonia_firing")
    firing = firing[(records.number(firing, "msep_staged") == 1) & firing["active"]]
    for name, plant in zip(firing.index, plants_of(n, firing), strict=True):
        yield name, records.static(n, "Generator").loc[[plant]]


def _date_retrofits(n: Network) -> None:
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


def _share_capacity(n: Network, attribute: str) -> None:
    """Ammonia firing that needs no retrofit reports its plant's capacity."""
    firing = records.with_role(n, "Process", "ammonia_firing")
    firing = firing[records.number(firing, RETROFIT) != 1]
    for name, plant in zip(firing.index, plants_of(n, firing), strict=True):
        records.write(n, "Process", name, {attribute: records.static(n, "Generator").at[plant, attribute]})


COFIRING_PLANT = Technology(
    add=add_cofiring_plant,
    table="cofiring_plants",
    roles=[
        Role("cofiring_plant", "Generator", "coal", "#57534e", {"bus": ELECTRICITY}),
        Role(
            "ammonia_firing",
            "Process",
            "ammonia firing",
            "#7c56d6",
            {"bus0": AMMONIA, "bus1": ELECTRICITY},
            has_capacity=False,
            shares_capacity=True,
            prefer_low="p",
        ),
    ],
    ranges={
        "efficiency": EFFICIENCY,
        "ammonia_efficiency": EFFICIENCY,
        "co2_emissions": AMOUNT,
        "max_ammonia_share": SHARE,
        "ammonia_marginal_cost": FINITE,
        "retrofit_cost": AMOUNT,
    },
    constrain=constrain_cofiring_plants,
    prepare=_date_retrofits,
    constrain_capacity=limit_retrofits,
    own_ramps=True,
    limits={
        "msep-cofiring-share": "the largest ammonia share of {name}",
        "msep-cofiring-retrofit": "the retrofit {name}, which cannot exceed its plant's capacity",
        "Process-fix-p-upper": "the retrofitted capacity of {name}",
    },
    rules={
        "msep-cofiring-lower": "the minimum load of {name}[min_load]",
        "msep-cofiring-upper": "the capacity of {name}, which coal and ammonia share",
    },
    by_stage=["msep_max_ammonia_share"],
    after_solve=lambda n: _share_capacity(n, "p_nom_opt"),
    fix_capacity=lambda stage: _share_capacity(stage, "p_nom"),
)
