"""The options that a plan was solved with, which a run of its stages takes over."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np
from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.network import records

# The other options of a model change only how it is written, or concern capacities, which a stage network fixes.
OPTIONS = ("transmission_losses", "linearized_unit_commitment", "piecewise_options")
OWN = "extra_functionality"  # A function cannot be saved, so the record only says whether there was one.
KEY = "inherited"  # A stage network holds the plan's options under this key of `n.meta["msep"]`.
UNKNOWN = "unknown"  # The plan has losses, but no record of how they were approximated.


def record_of(given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a solve that change its model, in JSON's types."""
    options = {name: given[name] for name in OPTIONS if given[name]} | {OWN: bool(given[OWN])}
    return json.loads(json.dumps(options, default=lambda each: asdict(each) if is_dataclass(each) else each.item()))  # type: ignore[arg-type]


def of_plan(n: Network) -> dict[str, Any]:
    """The options of the last solve. Where it kept no record of them, they are what the network and its model show."""
    if (options := records.meta(n).get("results", {}).get("solve", {}).get("options")) is not None:
        return options
    has_losses = any(np.any(n.c[name].dynamic.get("loss", 0) > 0) for name in n.passive_branch_components)
    shown = {"transmission_losses": has_losses and UNKNOWN, "linearized_unit_commitment": bool(n._linearized_uc)}
    return {name: value for name, value in shown.items() if value} | {OWN: _has_foreign_rows(n)}


def _has_foreign_rows(n: Network) -> bool:
    """Whether the model that is still in memory has a constraint that neither PyPSA nor the package has named."""
    prefixes = (*(f"{name}-" for name in n.all_components), "msep-", "Kirchhoff-", "CVaR-")
    names = [] if n._model is None else list(n._model.constraints)
    return any(not name.startswith(prefixes) or "-security-" in name for name in names)


def had_own_constraints(n: Network) -> bool:
    """Whether the plan was made with constraints or costs that the network does not hold."""
    return bool(of_plan(n)[OWN])


def with_inherited(n: Network, given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a solve or model, with a stage network's inherited options wherever none is given."""
    return with_options(records.meta(n).get(KEY, {}), given)


def with_options(options: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    inherited = {name: value for name, value in options.items() if name in OPTIONS}
    if inherited.get("transmission_losses") == UNKNOWN and given.get("transmission_losses") is None:
        raise InputError(
            "The plan was made with transmission losses, but keeps no record of their approximation. Pass the "
            "transmission_losses that it was made with, or False to run without losses."
        )
    if "piecewise_options" in inherited:  # PyPSA hashes each option, and JSON has made lists of its tuples.
        inherited["piecewise_options"] = [
            {key: tuple(value) if isinstance(value, list) else value for key, value in option.items()}
            for option in inherited["piecewise_options"]
        ]
    return {**given, **{name: value for name, value in inherited.items() if given.get(name) is None}}


def require_own_constraints(n: Network, extra_functionality: Any) -> None:
    """Refuse to run a stage network without a word on the `extra_functionality` that its plan had."""
    require_again(records.meta(n).get(KEY, {}), extra_functionality)


def require_again(options: Mapping[str, Any], extra_functionality: Any) -> None:
    if extra_functionality is None and options.get(OWN):
        raise InputError(
            "The plan was made with constraints or costs of your own, which cannot be saved with it. Pass them again "
            "as extra_functionality, or pass extra_functionality=False if they do not matter here."
        )
