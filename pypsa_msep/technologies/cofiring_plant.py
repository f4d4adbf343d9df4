"""Coal plant that may also burn ammonia: equations (7) and (4j)."""

from __future__ import annotations

from typing import Any

import numpy as np
from pypsa import Network

from pypsa_msep.costs.conversion import states_efficiency
from pypsa_msep.network import records
from pypsa_msep.network.arguments import AMOUNT, EFFICIENCY, FINITE, SHARE, ByStage, Check, Profile
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.commitment import is_committed
from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, Role
from pypsa_msep.technologies.base.asset import NewAsset, add_row
from pypsa_msep.technologies.base.documentation import takes_capacity
from pypsa_msep.technologies.base.operation import Assets
from pypsa_msep.technologies.base.ramp import NATIVE_RAMPS, limit_ramps, ramp_columns
from pypsa_msep.technologies.base.technology import Technology
from pypsa_msep.technologies.cofiring_ammonia import (
    DEFAULT_LIFETIME,
    RETROFIT,
    SUFFIX,
    date_retrofits,
    limit_retrofits,
    plants_of,
    retrofit_columns,
    share_capacity,
)
from pypsa_msep.technologies.defaults import DEFAULTS

DEFAULT = DEFAULTS["coal"]


@takes_capacity("Generator", DEFAULT)
def add_cofiring_plant(
    n: Network,
    name: str,
    bus: str,
    ammonia_bus: str | None = None,
    *,
    marginal_cost: ByStage | None = None,
    efficiency: Profile | None = None,
    co2_emissions: float | None = None,
    ammonia_efficiency: Profile | None = None,
    max_ammonia_share: ByStage = DEFAULT["max_ammonia_share"],
    ammonia_marginal_cost: ByStage = 0.0,
    retrofit_cost: ByStage | None = None,
    p_min_pu: Profile = DEFAULT["p_min_pu"],
    p_max_pu: Profile = DEFAULT["p_max_pu"],
    ramp_per_hour: float | None = None,
    ramp_down_per_hour: float | None = None,
    carrier: str = "coal",
    **attributes: Any,
) -> None:
    """
    Add a coal plant that may also burn ammonia, within one capacity.

    The Generator `name` holds the capacity and the coal-fired output. The Process `f"{name} ammonia"` holds the
    ammonia-fired output. Both are in MW of electricity delivered.

    Parameters
    ----------
    name : str
        Name of the Generator.
    bus : str
        Where it delivers electricity.
    ammonia_bus : str, optional
        Where it draws ammonia. Without it, the plant burns only coal.
    marginal_cost : float, sequence, dict or pandas.Series
        Cost per MWh of coal-fired output, with that of the coal, by stage or by snapshot. It must be given.
    efficiency : float or pandas.Series, optional
        MWh of electricity per MWh of coal.
        By default it is {efficiency:.3g}.
    co2_emissions : float, optional
        Tonnes per MWh of coal, kept on the carrier. By default it is the carrier's own, or else 0.302.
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
        Range of the two outputs together, as shares of capacity. The minimum always holds, unless it is `committable`.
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
    if marginal_cost is None:
        new.fault("Give marginal_cost, the cost of coal and of running per MWh of output. Coal has no default price.")
    if efficiency is None and states_efficiency(attributes.get("costs")):
        new.fault("costs has an efficiency, but all the vintages of this plant share one. Give it as efficiency.")
    coal = ammonia = new.profile("efficiency", DEFAULT["efficiency"] if efficiency is None else efficiency)
    if ammonia_efficiency is not None:
        ammonia = new.profile("ammonia_efficiency", ammonia_efficiency)
    share = new.by_stage("max_ammonia_share", max_ammonia_share)
    firing: dict[str, Any] = {"marginal_cost": new.price("ammonia_marginal_cost", ammonia_marginal_cost)}
    if ammonia_bus is not None:
        if attributes.get("vintage_efficiency") is not None:
            new.fault("vintage_efficiency does not go with an ammonia_bus. Add a plant for each kind of vintage.")
        new.new_name("Process", f"{name}{SUFFIX}")
        if retrofit_cost is not None:
            firing |= retrofit_columns(new, f"{name}{SUFFIX}", retrofit_cost)
            if attributes.get("lifetime") is None:
                firing[DEFAULT_LIFETIME] = float(DEFAULT["lifetime"])
    else:
        is_given = {
            "ammonia_efficiency": ammonia_efficiency is not None,
            "max_ammonia_share": share.max() > 0 and share.min() < 1,
            "ammonia_marginal_cost": np.any(firing["marginal_cost"]),
            "retrofit_cost": retrofit_cost is not None,
        }
        if idle := [key for key, given in is_given.items() if given]:
            new.fault(f"The plant burns no ammonia, so {' and '.join(idle)} would need an ammonia_bus.")
    emissions = _carrier_emissions(new, str(carrier or "coal"), co2_emissions)
    fixed = {
        "bus": bus,
        "efficiency": coal,
        **new.share_range("p", p_min_pu, p_max_pu),
        **ramp_columns(new, ramp_per_hour, ramp_down_per_hour),
    }
    attributes |= {"carrier": carrier or "coal", "marginal_cost": marginal_cost}
    new.finances_parts = retrofit_cost is not None
    new.add(fixed, attributes, (*NATIVE_RAMPS, "maintainable", "sign"))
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
        date_retrofits(n)


def _carrier_emissions(check: Check, carrier: str, given: float | None) -> float | None:
    """The emission factor to put on the carrier, or None if it has its own."""
    own = records.static(check.n, "Carrier")["co2_emissions"].get(carrier, 0.0)
    factor = DEFAULT["co2_emissions"] if given is None else check.number("co2_emissions", given)
    if factor > 2:
        check.warn(f"co2_emissions is {factor:g}. It is in t per MWh of fuel, about 0.3 for coal.")
    if own:
        if given is not None and abs(factor - own) > 1e-9:
            check.fault(f"co2_emissions is {factor:g}, but carrier {carrier!r} has {own:g}. Name another carrier.")
        return None
    tables = (records.static(check.n, component) for component in (*records.NOMINAL, "Bus", "Load"))
    users = [name for table in tables for name in table.index[records.text(table, "carrier") == carrier]]
    if factor > 0 and users:
        check.fault(
            f"Carrier {carrier!r} has no co2_emissions, and this plant's {factor:g} would also hold for {few(users)}. "
            "Name another carrier, or set the carrier's co2_emissions first."
        )
    return factor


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
    minimum, always_runs = plants.series("p_min_pu"), ~is_committed(plants.table).to_numpy()
    plants.limit("cofiring-lower", output, ">=", minimum, where=(minimum > 0).any(axis=(0, 1)) & always_runs)
    plants.limit("cofiring-upper", output, "<=", plants.series("p_max_pu"), where=always_runs)

    share = firing.by_stage("msep_max_ammonia_share", 1.0)
    firing.add_rows(
        "cofiring-share", [(1 - share, ammonia), (-share, coal)], "<=", where=np.any(share < 1, axis=(0, 1))
    )
    limit_ramps(plants, "cofiring", output)


COFIRING_PLANT = Technology(
    add=add_cofiring_plant,
    table="cofiring_plants",
    defaults=DEFAULT,
    roles=[
        Role("cofiring_plant", "Generator", "coal", "#57534e", {"bus": ELECTRICITY}, burns_coal=True),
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
    prepare=date_retrofits,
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
    after_solve=lambda n: share_capacity(n, "p_nom_opt"),
    fix_capacity=lambda stage: share_capacity(stage, "p_nom"),
)
