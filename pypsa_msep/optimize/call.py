"""The arguments of one call that solves, completed and checked."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pypsa

from pypsa_msep.errors import InputError
from pypsa_msep.limits import parse_memory
from pypsa_msep.model.tied_capacities import refuse_untied_links
from pypsa_msep.network import inheritance, records
from pypsa_msep.optimize import optimize_msep
from pypsa_msep.optimize.arguments import check_arguments, solver_keywords
from pypsa_msep.optimize.external_solver import ExternalSolver, spend_banner
from pypsa_msep.progress import ProgressReporter
from pypsa_msep.solver.problem import Options

MODEL_ARGUMENTS = (
    "snapshots",
    "multi_investment_periods",
    "extra_functionality",
    "transmission_losses",
    "linearized_unit_commitment",
    "include_objective_constant",
    "committable_big_m",
    "meshed_thresholds",
    "piecewise_options",
    "cycle_basis_method",
)


def all_arguments(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Every argument of `optimize_msep`, given some of its keywords."""
    try:
        call = inspect.signature(optimize_msep).bind(None, **keywords)
    except TypeError as error:
        raise InputError(f"optimize_msep cannot use these arguments: {error}") from None
    call.apply_defaults()
    return {name: value for name, value in call.arguments.items() if name != "n"}


@dataclass(frozen=True)
class Call:
    given: dict[str, Any]
    external: ExternalSolver
    reporter: ProgressReporter
    options: Options

    @classmethod
    def of(cls, n: pypsa.Network, given: dict[str, Any], purifies: bool = True) -> Call:
        """`given` has every argument of `optimize_msep`."""
        names_solver = given["solver_name"] is not None
        given = given | {
            name: getattr(pypsa.options.params.optimize, name)
            for name in ("model_kwargs", "solver_name", "solver_options", "log_to_console")
            if given[name] is None
        }
        if given["foresight"] is None:
            given["foresight"] = records.meta(n).get("foresight")  # A study may have set it.
        given = inheritance.with_inherited(n, given)
        spend_banner()
        check_arguments(n, given)
        given |= {name: given[name] or False for name in ("transmission_losses", "linearized_unit_commitment")}
        inheritance.require_own_constraints(n, given["extra_functionality"])
        if given["extra_functionality"] is None:
            refuse_untied_links(n)
        given["extra_functionality"] = given["extra_functionality"] or False
        external = ExternalSolver(given["solver_name"], solver_keywords(given))
        names_solver = names_solver or external.for_parts() != ExternalSolver()
        if given["log_to_console"] is not None:
            external = external.with_defaults({"log_to_console": given["log_to_console"]})
        reporter = ProgressReporter.of(given["progress"], given["log_to_console"])
        options = Options(
            start=given["start"],
            gap=float(given["gap"]),
            max_rounds=int(given["max_rounds"]),
            time_limit=None if given["time_limit"] in (None, float("inf")) else float(given["time_limit"]),
            workers=given["workers"],
            memory_limit=parse_memory(given["memory_limit"]),
            client=given["client"],
            checkpoint=None if given["checkpoint"] is None else Path(given["checkpoint"]),
            leaves_start=purifies,
            purify=purifies,
            progress=reporter,
            external_solver=external if names_solver else None,
        )
        return cls(given, external, reporter, options)

    @property
    def model_arguments(self) -> dict[str, Any]:
        return {name: self.given[name] for name in MODEL_ARGUMENTS} | self.given["model_kwargs"]
