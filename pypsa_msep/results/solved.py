"""A solved network as plain arrays, alike with and without periods and scenarios."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, wraps
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep import log
from pypsa_msep.errors import InputError, SolveError
from pypsa_msep.network import records
from pypsa_msep.network.series import Attribute
from pypsa_msep.network.stages import stages
from pypsa_msep.network.system import System
from pypsa_msep.network.year import per_year
from pypsa_msep.results.fingerprint import changes

logger = log.Logger(__name__)

T = TypeVar("T")
SIZED = ("Generator", "Process", "Link", "StorageUnit", "Store", "Line", "Transformer")  # in the order of our tables


class Changed(SolveError):
    """The network is no longer the one that was solved."""


class Solved:
    """One reading of a network's results. It remembers what it has worked out, so make a new one after a solve."""

    def __init__(self, n: pypsa.Network) -> None:
        meta = records.meta(n)
        self.n = n
        self.record: dict[str, Any] = meta.get("results", {}).get("solve") or _native_record(n)
        if not self.record["has_plan"]:
            raise SolveError(f"The network holds no plan: its solve ended as {self.record['condition']!r}.")
        if "inputs" in self.record and (changed := changes(n, self.record["inputs"])):
            raise Changed(
                f"The network has changed since it was solved, in {', '.join(changed)}: call n.optimize_msep() again."
            )
        if self.record.get("ignores_periods"):
            raise SolveError(
                "The network was solved with multi_investment_periods=False, so its plan has no stages to report."
            )
        results = meta.get("results", {})
        self.changed: list[str] = []  # The caller's network has been edited in these inputs since this one was solved.
        self.has_own_objective = "cost" in results
        self.npc: float = self.record["npc"] if "solve" in results else results.get("cost", self.record["npc"])
        self.has_prices: bool = results.get(
            "has_prices", not (n.c["Bus"].dynamic["marginal_price"].empty and _is_integer(n))
        )
        self.study: dict[str, Any] = n.meta.get("msep_study", {})
        self.name: str | None = None if n.name in ("", "Unnamed Network") else n.name
        self.has_currency = currency(n) is not None
        self.currency: str = currency(n) or "currency"
        self.scenarios: list[str] = list(n.scenarios) if n.has_scenarios else []
        self.probability = records.probabilities(n)

        spans = self.record.get("snapshots") or [(0, len(n.snapshots))]
        self.rows = np.concatenate([np.arange(*span) for span in spans])
        snapshots = n.snapshots[self.rows]
        every_stage = stages(n)
        periods = snapshots.get_level_values(0) if n.has_periods else every_stage.index.repeat(len(snapshots))
        self.stages = every_stage[every_stage.index.isin(periods)]
        self.periods = self.stages.index.rename("period")
        self.discount = self.stages["weight"].to_numpy(float)
        self.stage_of = self.periods.get_indexer(periods)
        self.stage_rows = [slice(*ends) for ends in pairwise(self.stage_of.searchsorted(range(len(self.periods) + 1)))]
        self.timesteps = snapshots.get_level_values(-1)
        self.weights = {name: column.to_numpy(float)[self.rows] for name, column in n.snapshot_weightings.items()}
        self.hours = np.bincount(self.stage_of, self.weights["generators"])
        self.per_year = per_year(self.hours)  # by stage, from a sum over its snapshots to a year's amount
        self.costs_are_yearly = bool((per_year(np.bincount(self.stage_of, self.weights["objective"])) == 1).all())
        self.components = [name for name in SIZED if not n.components[name].static.empty]
        self.memory: dict[Callable, Any] = {}
        self._static: dict[str, pd.DataFrame] = {}

    @cached_property
    def system(self) -> System:
        return System(self.n)

    @property
    def staleness(self) -> str:
        edits = ", ".join(self.changed)
        return edits and f"These are the results of the last solve. Since then the network has changed, in {edits}."

    def serves(self, assets: pd.MultiIndex, stage: int) -> np.ndarray:
        """Whether PyPSA counts each (component, name) as in service in a stage."""
        own = {component: self.active(component)[stage] for component in self.components}
        return np.array([own[kind][self.static(kind).index.get_loc(name)] for kind, name in assets], bool)

    def active(self, component: str) -> np.ndarray:
        """[stage, asset]: whether PyPSA counts each asset as in service."""
        static = self.static(component)
        mask = np.tile(static["active"].to_numpy(bool), (len(self.periods), 1))
        if self.n.has_periods:
            age = self.periods.to_numpy()[:, None] - static["build_year"].to_numpy()
            mask = mask & (age >= 0) & (age < static["lifetime"].to_numpy())
        return mask

    def static(self, component: str) -> pd.DataFrame:
        if component not in self._static:
            self._static[component] = records.static(self.n, component)
        return self._static[component]

    def by_scenario(self, component: str, column: str | pd.Series) -> np.ndarray:
        """A column of the static table, or a Series like one, as [scenario, asset]."""
        values = self.n.components[component].static[column] if isinstance(column, str) else column
        return values.reindex(self._labels(component)).to_numpy(float).reshape(len(self.probability), -1)

    def series(self, component: str, attribute: str, among: np.ndarray | None = None) -> np.ndarray:
        """[scenario, snapshot, asset], read-only, of all assets or those that the mask `among` picks."""
        reader, assets = Attribute(self.n, component, attribute, self.rows), slice(None) if among is None else among
        constant, values = reader.constant[:, None, assets], reader.at(assets)
        if attribute not in self.static(component):  # an asset that lacks the attribute or the result has none of it
            constant = np.nan_to_num(constant)
        if np.isnan(values).any():
            values = np.where(np.isnan(values), constant, values)
        if (component, attribute) == ("Load", "p"):  # PyPSA reports the `p_set` of a load that it has left out
            values = values * self.by_scenario(component, "active")[:, None, assets]
        return values

    def yearly(self, values: np.ndarray, weighting: str | None = "generators") -> np.ndarray:
        """The expected, weighted sum of [scenario, snapshot, column] over each stage: [stage, column]."""
        weights = self.weights[weighting] if weighting else np.ones(len(self.rows))
        sums = [np.einsum("t,stc->sc", weights[rows], values[:, rows]) for rows in self.stage_rows]
        return self.probability @ np.stack(sums)

    def stage(self, period: int | None) -> int:
        """The position of a period, by default of the last."""
        if period is not None and period not in self.periods:
            raise InputError(f"period {period!r} is not one of {self.periods.tolist()}")
        return len(self.periods) - 1 if period is None else self.periods.get_loc(period)

    def _labels(self, component: str) -> pd.Index:
        names = self.static(component).index
        return pd.MultiIndex.from_product([self.scenarios, names]) if self.scenarios else names


def once(work: Callable[[Solved], T]) -> Callable[[Solved], T]:
    """Work a result out once for each `Solved`: the summary, the tables and the report share most of theirs."""

    @wraps(work)
    def remembered(solved: Solved) -> T:
        if work not in solved.memory:
            solved.memory[work] = work(solved)
        return solved.memory[work]

    return remembered


def currency(n: pypsa.Network) -> str | None:
    """The one that the user has set, or else the study's."""
    return records.meta(n).get("currency") or n.meta.get("msep_study", {}).get("currency")


def _is_integer(n: pypsa.Network) -> bool:
    """A mixed-integer model has no prices, which is not the same as prices of zero."""
    columns = ("committable", "p_nom_mod", "e_nom_mod", "s_nom_mod", "msep_unit_size", "msep_min_build")
    in_model = n._model is not None and len(n._model.integers) + len(n._model.binaries) > 0
    return in_model or any(n.c[kind].static.filter(columns).fillna(0).to_numpy().astype(bool).any() for kind in SIZED)


def _native_record(n: pypsa.Network) -> dict[str, Any]:
    """The little that is known of a network solved by `n.optimize()`."""
    if not n.is_solved or n.objective is None:
        raise SolveError(records.NO_PLAN)
    logger.warning(
        "n.optimize_msep() did not make this plan, so a change to the network since then would go unnoticed."
    )
    npc = float(n.objective + (n.objective_constant or 0.0))
    return {"has_plan": True, "status": "ok", "npc": npc, "ignores_periods": n.has_periods and not n._multi_invest}
