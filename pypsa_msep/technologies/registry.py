"""The technologies that the package knows, and what a network's technologies ask of the model."""

from __future__ import annotations

import numpy as np
from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.roles import ROLES, roles_of, roles_that
from pypsa_msep.network.storage import CYCLIC, cyclic
from pypsa_msep.technologies.ammonia_store import AMMONIA_STORE
from pypsa_msep.technologies.base.commitment import commit, has_commitment, write_commitment
from pypsa_msep.technologies.base.operation import Operation
from pypsa_msep.technologies.base.ramp import limit_dispatch_ramps
from pypsa_msep.technologies.base.rows import ABSENT
from pypsa_msep.technologies.base.technology import Technology
from pypsa_msep.technologies.battery import BATTERY
from pypsa_msep.technologies.cofiring_ammonia import plants_by_firing
from pypsa_msep.technologies.cofiring_plant import COFIRING_PLANT
from pypsa_msep.technologies.contract import CONTRACT
from pypsa_msep.technologies.electrolyzer import ELECTROLYZER
from pypsa_msep.technologies.fuel_cell import FUEL_CELL
from pypsa_msep.technologies.haber_bosch import HABER_BOSCH
from pypsa_msep.technologies.hydrogen_store import HYDROGEN_STORE
from pypsa_msep.technologies.hydrogen_turbine import HYDROGEN_TURBINE
from pypsa_msep.technologies.market import MARKET
from pypsa_msep.technologies.offtake import OFFTAKE
from pypsa_msep.technologies.storage import STORAGE

# In the order in which their constraints enter the model.
BUILT_IN = (
    BATTERY,
    ELECTROLYZER,
    HYDROGEN_STORE,
    FUEL_CELL,
    HABER_BOSCH,
    AMMONIA_STORE,
    COFIRING_PLANT,
    CONTRACT,
    MARKET,
    OFFTAKE,
    HYDROGEN_TURBINE,
    STORAGE,
)
TECHNOLOGIES: dict[str, Technology] = {each.add.__name__: each for each in BUILT_IN}
ROLES.update({role.name: role for each in BUILT_IN for role in each.roles})


def register(technology: Technology) -> Technology:
    """Make a technology from outside the package known. Running its file again replaces it."""
    call = technology.add.__name__
    earlier = TECHNOLOGIES.get(call)
    if earlier in BUILT_IN:
        raise InputError(f"{call} is a technology of pypsa-msep. Give the function another name.")
    for other in TECHNOLOGIES.values():
        if other is not earlier and (shared := _names(technology) & _names(other)):
            raise InputError(f"{call} cannot have the {min(shared)}, which belongs to {other.add.__name__}.")
    for role in technology.roles:
        if role.component not in records.NOMINAL:
            raise InputError(f"The component of role {role.name!r} must be one of {', '.join(records.NOMINAL)}.")
    for role in earlier.roles if earlier else ():
        del ROLES[role.name]
    TECHNOLOGIES[call] = technology
    ROLES.update({role.name: role for role in technology.roles})
    return technology


def _names(technology: Technology) -> set[str]:
    return {f"table {technology.table!r}", *(f"role {role.name!r}" for role in technology.roles)}


def used_in(n: Network) -> list[Technology]:
    present = set(roles_of(n))
    return [each for each in TECHNOLOGIES.values() if any(role.name in present for role in each.roles)]


def has_constraints(n: Network) -> bool:
    """Whether the network's technologies have constraints that PyPSA alone would leave out."""
    return has_commitment(n) or any(
        each.constrain or records.has_ramp(records.with_role(n, each.component, *each.main_roles)).any()
        for each in used_in(n)
    )


def prepare(n: Network) -> None:
    for each in used_in(n):
        if each.prepare:
            each.prepare(n)


def constrain(operation: Operation) -> None:
    """Add the constraints of every technology in the network."""
    technologies = used_in(operation.n)
    for each in technologies:
        if each.constrain:
            each.constrain(operation.assets(each.component, *each.main_roles))
    limit_dispatch_ramps(operation, [role for each in technologies if not each.own_ramps for role in each.roles])
    if has_commitment(operation.n):
        commit(operation, {plant: firing for firing, plant in plants_by_firing(operation.n).items()})


def constrain_capacity(operation: Operation) -> None:
    for each in used_in(operation.n):
        if each.constrain_capacity:
            each.constrain_capacity(operation)


def close_cycles(n: Network, by_period: bool) -> None:
    """Keep stores cyclic in each stage, whether periods came before them or after."""
    for component, flag in CYCLIC.items():
        stores = records.with_role(n, component, *roles_that("cyclic"))
        wrong = stores[flag] if by_period else stores[f"{flag}_per_period"]
        for name in stores.index[wrong]:
            records.write(n, component, name, cyclic(component, by_period))


def prefer_low(n: Network) -> np.ndarray:
    """Labels of the outputs that could burn free power in circles. Among equal plans, curtailing is preferred."""
    operation = Operation(n)
    labels = [
        operation.labels(f"{role.component}-{role.prefer_low}", records.with_role(n, role.component, role.name).index)
        for role in ROLES.values()
        if role.prefer_low
    ]
    return np.concatenate([each[each != ABSENT] for each in labels])


def after_solve(n: Network) -> None:
    write_commitment(n)
    for each in used_in(n):
        if each.after_solve:
            each.after_solve(n)


def fix_capacities(stage: Network) -> None:
    for each in used_in(stage):
        if each.fix_capacity:
            each.fix_capacity(stage)


def columns_by_stage() -> list[str]:
    return list(dict.fromkeys(column for each in TECHNOLOGIES.values() for column in each.by_stage))


def colours() -> dict[str, str]:
    """By the label that a technology has in figures."""
    return {role.carrier: role.colour for role in ROLES.values() if role.carrier and role.colour}
