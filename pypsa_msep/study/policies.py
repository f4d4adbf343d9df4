"""A study's policies, as calls on `n.msep`."""

from __future__ import annotations

import math

from pypsa_msep.network import records
from pypsa_msep.policies.carbon.scope import SCOPE
from pypsa_msep.study.assets import Assembly
from pypsa_msep.study.schema import Carbon, CleanShare, LostLoad, Reserve, kind_in
from pypsa_msep.study.sources import Table


def add_policy(build: Assembly, section: Table) -> None:
    """Add a section to the network if it is a policy."""
    msep = build.n.msep
    match section:
        case Carbon():
            _add_carbon(build, section)
        case Reserve():
            given = (section.credit or {}).items()
            credit = {carrier: share for name, share in given for carrier in _carriers(build, name)}
            msep.add_reserve_margin(
                build.scaled(section.margin),
                buses=section.buses,
                credit=credit or None,
                storage_hours=section.storage_hours,
            )
            build.keys["reserve margin"] = "reserve.margin"
        case CleanShare():
            carriers = [carrier for name in section.carriers for carrier in _carriers(build, name)]
            msep.add_clean_share(build.scaled(section.share), list(dict.fromkeys(carriers)))
            build.keys["clean share"] = "clean_share.share"
        case LostLoad():
            msep.add_lost_load(build.scaled(section.price_per_mwh), section.buses)


def _add_carbon(build: Assembly, carbon: Carbon) -> None:
    msep, study, scope = build.n.msep, build.study, carbon.model_dump(include=set(SCOPE))
    if carbon.reduction is not None and study.coal and study.export:
        # The cap is the same in every weather year, so its baseline is their expected load.
        full_load_hours = 8760 * sum(year.probability * year.profiles["load"].mean() for year in build.inputs.weather)
        load = build.scaled(study.export.capacity_mw)[0] * full_load_hours
        baseline = carbon.baseline_coal_share * load * study.coal.emission_rate
        msep.add_carbon_cap([baseline * (1 - cut) for cut in build.scaled(carbon.reduction)])
        build.keys["carbon"] = "carbon.reduction"
    if carbon.budget_t is not None:
        msep.add_carbon_budget(carbon.budget_t, **scope)
    if carbon.cap_t_per_year is not None:
        caps = zip(study.horizon.periods, build.scaled(carbon.cap_t_per_year), strict=True)
        if finite := {period: cap for period, cap in caps if cap < math.inf}:
            msep.add_carbon_cap(finite, **scope)
        build.keys["carbon"] = "carbon.cap_t_per_year"
    if carbon.price_per_t is not None:
        msep.add_carbon_price(build.scaled(carbon.price_per_t), **scope)


def _carriers(build: Assembly, name: str) -> list[str]:
    """The carriers of the sections of that name, or else the name itself."""
    assets = [asset for header, names in build.assets.items() if name == kind_in(header) for asset in names]
    tables = [records.static(build.n, kind) for kind in ("Generator", "Process", "Link", "StorageUnit", "Store")]
    carriers = [table.at[asset, "carrier"] for table in tables for asset in table.index.intersection(assets)]
    is_carrier = name in records.static(build.n, "Carrier").index
    return list(dict.fromkeys([*carriers, *[name] * (is_carrier or not carriers)]))
