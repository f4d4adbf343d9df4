"""The declaration of a technology: everything that the model, the results and the diagnosis know of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from pypsa import Network

from pypsa_msep.network.arguments import SHARED_RANGES, Range
from pypsa_msep.network.roles import Role
from pypsa_msep.technologies.base.operation import Assets, Operation


@dataclass(frozen=True)
class Technology:
    """A technology: its call, its rows in the network, its constraints and the words for them.

    Attributes
    ----------
    add : callable
        Adds the technology to the network that is its first argument. It becomes a method of `n.msep`.
    table : str
        The name of its table on `n.msep`.
    roles : sequence of Role
        The kinds of row that it adds. The first is the main one.
    ranges : mapping of str to Range
        The allowed values of its arguments, for calls and study files alike.
    defaults : mapping of str to float
        The defaults of its arguments. Its `lifetime` and `om_share` apply to an asset with an `overnight_cost`.
    constrain : callable, optional
        Adds its constraints, given its active assets of the main component. `n.optimize()` then refuses the network.
    prepare : callable, optional
        Brings what it derives from other data up to date, before a model is built.
    constrain_capacity : callable, optional
        Adds its constraints on staged capacity, once those variables exist.
    own_ramps : bool
        Whether `constrain` limits the ramps. Otherwise a `ramp_per_hour` limits the row's dispatch `p`.
    limits, rules : mapping of str to str
        How the diagnosis of an infeasible plan names the constraints that match each pattern. A limit is the planner's
        choice, and a rule is how the plant works. `{name}` is the asset, and a final `[key]` its key in a study file.
    by_stage : sequence of str
        Its columns that hold values by stage, of which `stage_network` keeps one.
    after_solve : callable, optional
        Completes its results in a solved network.
    fix_capacity : callable, optional
        Completes a network from `stage_network`, whose capacities have just been fixed.
    """

    add: Callable[..., None]
    table: str
    roles: Sequence[Role]
    ranges: Mapping[str, Range] = field(default_factory=dict)
    defaults: Mapping[str, float] = field(default_factory=dict)
    constrain: Callable[[Assets], None] | None = None
    prepare: Callable[[Network], None] | None = None
    constrain_capacity: Callable[[Operation], None] | None = None
    own_ramps: bool = False
    limits: Mapping[str, str] = field(default_factory=dict)
    rules: Mapping[str, str] = field(default_factory=dict)
    by_stage: Sequence[str] = ()
    after_solve: Callable[[Network], None] | None = None
    fix_capacity: Callable[[Network], None] | None = None

    @property
    def component(self) -> str:
        return self.roles[0].component

    @property
    def main_roles(self) -> list[str]:
        """The names of the roles that the main component holds."""
        return [role.name for role in self.roles if role.component == self.component]

    def role(self, name: str) -> Role:
        return next(role for role in self.roles if role.name == name)

    def allowed(self, argument: str) -> Range:
        return {**SHARED_RANGES, **self.ranges}[argument]
