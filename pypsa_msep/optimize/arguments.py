"""Checks of `optimize_msep`'s arguments, all reported at once."""

from __future__ import annotations

import difflib
import inspect
import math
import os
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import highspy
import linopy
import pypsa

from pypsa_msep.errors import InputError
from pypsa_msep.limits import parse_memory
from pypsa_msep.network import records
from pypsa_msep.network.branching import is_tree
from pypsa_msep.optimize.external_solver import TIME_LIMIT
from pypsa_msep.solver import SilentHighs
from pypsa_msep.technologies.base.commitment import has_commitment

CHOICES = {"method": ("auto", "dwd-cg", "direct"), "start": ("barrier", "cold")}
# These keywords of linopy's solve need the whole model in one solver.
WHOLE_MODEL = (
    "problem_fn",
    "solution_fn",
    "basis_fn",
    "warmstart_fn",
    "remote",
)


def check_arguments(n: pypsa.Network, given: Mapping[str, Any]) -> None:
    """`given` holds every argument by name, with the solver's name and options already defaulted."""
    faults = [*_value_faults(given), *_solver_faults(given), *_network_faults(n, given), *_foresight_faults(n, given)]
    _refuse(faults)


def check_direct(given: Mapping[str, Any], is_small: bool) -> None:
    """Refuse what a direct solve could not use, once `method="auto"` has chosen one."""
    is_unbound = given["memory_limit"] is not None and not is_small
    _refuse([*_direct_faults(given), *["memory_limit cannot bind the direct solve that this model needs"] * is_unbound])


def _refuse(faults: list[str]) -> None:
    if faults:
        raise InputError("optimize_msep cannot use these arguments:\n" + "\n".join(f"- {fault}" for fault in faults))


def solver_keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    """What `n.optimize()` would pass to linopy's solve."""
    options = given["solver_options"]
    return {**(options if isinstance(options, Mapping) else {}), **given["kwargs"]}


def whole_model_keywords(given: Mapping[str, Any]) -> list[str]:
    return [name for name in WHOLE_MODEL if solver_keywords(given).get(name) is not None]


def limits_foresight(n: pypsa.Network, given: Mapping[str, Any]) -> bool:
    """Whether the plan sees fewer stages at a time than there are."""
    return _is(given["foresight"], Integral) and 1 <= given["foresight"] < len(n.periods)


def _is(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def _value_faults(given: Mapping[str, Any]) -> Iterator[str]:
    for name, choices in CHOICES.items():
        if not isinstance(given[name], str) or given[name] not in choices:
            yield f"{name} is {given[name]!r}; choose one of {', '.join(map(repr, choices))}"
    required = {
        "gap": (lambda v: _is(v, Real) and 0 < v < 1, "a fraction above 0 and below 1"),
        "max_rounds": (lambda v: _is(v, Integral) and v >= 1, "a whole number, 1 or more"),
    }
    optional = {
        "mip_gap": required["gap"],
        "time_limit": (lambda v: _is(v, Real) and v > 0 and not math.isnan(v), "a number of seconds above 0"),
        "foresight": (lambda v: _is(v, Integral) and v >= 1, "a whole number of stages, 1 or more"),
        "workers": (lambda v: _is(v, Integral) and v >= 1, "a whole number, 1 or more"),
        "memory_limit": (parse_memory, 'a number of bytes above 0, or text such as "16GB"'),
        "client": (lambda v: hasattr(v, "submit") and hasattr(v, "scheduler_info"), "a dask.distributed.Client"),
        "checkpoint": (_is_file_path, "the path of a file in a folder that exists and can be written to"),
        "warm_start": (_is_origin, "True, False, a network, or the path of a saved network or a checkpoint"),
        "progress": (lambda v: isinstance(v, bool) or callable(v), "True, False or a function"),
        "extra_functionality": (lambda v: v is False or callable(v), "a function of (n, snapshots), or False"),
        "solver_options": (lambda v: isinstance(v, Mapping), "a dict"),
        "model_kwargs": (lambda v: isinstance(v, Mapping), "a dict"),
    }
    for name, (holds, allowed) in (required | optional).items():
        if (name in required or given[name] is not None) and not holds(given[name]):
            yield f"{name} is {given[name]!r}; it must be {allowed}"
    if given["method"] == "direct":
        for name in ("client", "checkpoint", "memory_limit"):
            if given[name] is not None:
                yield f"{name} needs the decomposition, which method='direct' does not use"
    is_warm = given["warm_start"] is not None and given["warm_start"] is not False
    if is_warm and (given["method"] == "direct" or given["start"] == "cold"):
        yield "warm_start is a point of the barrier start, which method='direct' and start='cold' do not use"
    if given["method"] == "dwd-cg" or given["client"] is not None:
        for name in whole_model_keywords(given):
            yield f"{name} needs the whole model in one solver: use method='direct'"
    if (log := solver_keywords(given).get("log_fn")) is not None and not _is_file_path(log):
        yield f"log_fn is {log!r}; it must be {optional['checkpoint'][1]}"


def _is_origin(value: Any) -> bool:
    return isinstance(value, bool | pypsa.Network) or (isinstance(value, str | os.PathLike) and os.path.exists(value))


def _is_file_path(value: Any) -> bool:
    if not isinstance(value, str | os.PathLike):
        return False
    path = Path(value)
    return not path.is_dir() and path.parent.is_dir() and os.access(path.parent, os.W_OK)


def _solver_faults(given: Mapping[str, Any]) -> Iterator[str]:
    name = given["solver_name"]
    # HiGHS is a dependency, and asking for the others makes linopy load each one that is installed.
    if name != "highs" and name not in linopy.available_solvers:
        yield f"solver_name is {name!r}; installed are {', '.join(map(repr, linopy.available_solvers))}"
    elif given["method"] == "direct":
        yield from _direct_faults(given)
    if name == "highs":
        yield from _highs_faults(given)


def _direct_faults(given: Mapping[str, Any]) -> Iterator[str]:
    if given["time_limit"] not in (None, math.inf) and (name := given["solver_name"]) not in TIME_LIMIT:
        yield f"time_limit cannot be passed to {name}; set that solver's own limit in solver_options"


def _highs_faults(given: Mapping[str, Any]) -> Iterator[str]:
    """HiGHS skips an option that it does not know, and a value that it cannot use."""
    highs, of_linopy = SilentHighs(), inspect.signature(linopy.Model.solve).parameters
    for key, value in solver_keywords(given).items():
        if key in of_linopy:
            continue
        if highs.getOptionType(str(key))[0] != highspy.HighsStatus.kOk:
            close = difflib.get_close_matches(str(key), list(given), n=1)
            yield f"{key} is neither an argument nor an option of HiGHS" + "".join(f"; try {c}" for c in close)
        elif not key.endswith("_file") and not _is_taken(highs, key, value):  # Naming a file may create it.
            yield f"{key} is {value!r}, which HiGHS does not take for that option"


def _is_taken(highs: highspy.Highs, option: str, value: Any) -> bool:
    try:
        return highs.setOptionValue(option, value) == highspy.HighsStatus.kOk
    except TypeError:
        return False
    finally:
        highs.setOptionValue("output_flag", False)


def _network_faults(n: pypsa.Network, given: Mapping[str, Any]) -> Iterator[str]:
    if given["multi_investment_periods"] and not n.has_periods:
        yield "multi_investment_periods is True, but the network has no investment periods"
    if given["linearized_unit_commitment"] in (False,) and has_commitment(n):
        yield "linearized_unit_commitment is False, but the commitment of staged assets and technologies is linearised"
    if is_tree(n):
        for name in (*whole_model_keywords(given), *["foresight"] * limits_foresight(n, given)):
            yield f"{name} does not go with a scenario tree"
    snapshots = given["snapshots"]
    if snapshots is None:
        return
    try:
        chosen = pypsa.common.as_index(n, snapshots, "snapshots")
    except (TypeError, ValueError):
        chosen = n.snapshots[:0]
    if chosen.empty or not chosen.isin(n.snapshots).all():
        yield "snapshots must be one or more of n.snapshots"


def _foresight_faults(n: pypsa.Network, given: Mapping[str, Any]) -> Iterator[str]:
    if not limits_foresight(n, given):
        return
    accounting = records.meta(n).get("horizon", {}).get("accounting", "annuity")  # PyPSA's own costs are annuities.
    if accounting != "annuity":
        yield (
            f"foresight needs accounting='annuity', since under {accounting!r} a window would pay whole investments "
            "for a few years of service"
        )
    if given["multi_investment_periods"] is not None and not given["multi_investment_periods"]:
        yield "foresight needs the periods, so multi_investment_periods cannot be False"
    for name in (*whole_model_keywords(given), *["checkpoint"] * (given["checkpoint"] is not None)):
        yield f"{name} belongs to one solve, and foresight makes one for each window; leave out either"
