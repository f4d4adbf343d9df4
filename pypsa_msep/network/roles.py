"""What each row that a technology adds stands for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd
from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.arguments import suggestion

ELECTRICITY, HYDROGEN, AMMONIA = "electricity", "hydrogen", "ammonia"
GENERATION, DEMAND, SALE, LOST_LOAD = "generation", "demand", "sale", "lost load"  # what a Generator stands for
STORAGE, TRANSMISSION, CONVERSION = "storage", "transmission", "conversion"  # what any other asset does


@dataclass(frozen=True)
class Role:
    """One kind of row that a technology adds to a network.

    Attributes
    ----------
    name : str
        The row's `msep_role`. It is stored in users' files, so it never changes.
    component : str
        The PyPSA component that holds the row.
    carrier : str
        The row's default carrier, which labels it in tables and figures.
    colour : str
        The colour of that label, as `#rrggbb`. By default the next of a palette.
    ports : mapping of str to str
        What each of the row's buses carries, such as `{"bus0": ELECTRICITY}`.
    cost_kind : str
        The column of `n.msep.costs()` for the row's marginal cost. By default "fuel" for a Generator, else "operation".
    function : str
        What a Generator stands for where its attributes do not show it: `DEMAND` or `LOST_LOAD`.
    has_capacity : bool
        False for a row that has no capacity of its own to stage or to report.
    shares_capacity : bool
        Whether the row's output lies within the capacity of another asset, which is the one that counts.
    burns_coal : bool
        Whether the row counts as coal plant in the summary, whatever its carrier.
    constant_flow : bool
        Whether the row has one flow for all snapshots of a stage.
    cyclic : bool
        Whether a Store or StorageUnit ends each stage at the level at which it began.
    prefer_low : str
        A variable that could burn surplus power in a circle. Among plans of equal cost it is kept low.
    """

    name: str
    component: str
    carrier: str = ""
    colour: str = ""
    ports: Mapping[str, str] = field(default_factory=dict)
    cost_kind: str = ""
    function: str = ""
    has_capacity: bool = True
    shares_capacity: bool = False
    burns_coal: bool = False
    constant_flow: bool = False
    cyclic: bool = False
    prefer_low: str = ""

    @property
    def fuel(self) -> str:
        """The chain that the row belongs to: that of ammonia or else hydrogen, if it has a port for either."""
        return next((fuel for fuel in (AMMONIA, HYDROGEN) if fuel in self.ports.values()), "")


ROLES: dict[str, Role] = {}  # filled by the registry of technologies


def roles_of(n: Network) -> pd.Series:
    """The role of each asset that an `add_*` call made, by component and name. An unknown role is an error."""
    found = records.roles(n)
    for (component, name), role in found.items():
        if role not in ROLES:
            raise InputError(
                f"{component} {name!r} has the msep_role {role!r}, which no technology declares."
                f"{suggestion(role, ROLES)} Import the file that registers it, or upgrade pypsa-msep."
            )
        if ROLES[role].component != component:
            raise InputError(f"{component} {name!r} has the msep_role {role!r} of a {ROLES[role].component}.")
    return found


def roles_that(trait: str) -> list[str]:
    """The names of the roles that declare a trait, such as "cyclic"."""
    return [name for name, role in ROLES.items() if getattr(role, trait)]
