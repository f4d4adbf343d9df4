"""The options that a plan was solved with, which a run of its stages takes over."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.network import records

# The other options of a model change only how it is written, or concern capacities, which a stage network fixes.
OPTIONS = ("transmission_losses", "linearized_unit_commitment", "piecewise_options")
OWN = "extra_functionality"  # A function cannot be saved, so the record only says whether there was one.
KEY = "inherited"  # A stage network holds the plan's options under this key of `n.meta["msep"]`.


def record_of(given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a solve that change its model, in JSON's types."""
    options = {name: given[name] for name in OPTIONS if given[name]} | {OWN: bool(given[OWN])}
    return json.loads(json.dumps(options, default=lambda each: asdict(each) if is_dataclass(each) else each.item()))  # type: ignore[arg-type]


def had_own_constraints(n: Network) -> bool:
    """Whether the plan was made with constraints or costs that the network does not hold."""
    return bool(records.meta(n).get("results", {}).get("solve", {}).get("options", {}).get(OWN))


def with_inherited(n: Network, given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a solve or model, with a stage network's inherited options wherever none is given."""
    inherited = {name: value for name, value in records.meta(n).get(KEY, {}).items() if name in OPTIONS}
    if "piecewise_options" in inherited:  # PyPSA hashes each option, and JSON has made lists of its tuples.
        inherited["piecewise_options"] = [
            {key: tuple(value) if isinstance(value, list) else value for key, value in option.items()}
            for option in inherited["piecewise_options"]
        ]
    return {**given, **{name: value for name, value in inherited.items() if given.get(name) is None}}


def require_own_constraints(n: Network, extra_functionality: Any) -> None:
    """Refuse to run a stage network without a word on the `extra_functionality` that its plan had."""
    if extra_functionality is None and records.meta(n).get(KEY, {}).get(OWN):
        raise InputError(
            "The plan was made with constraints or costs of your own, which cannot be saved with it. Pass them again "
            "as extra_functionality, or pass extra_functionality=False if they do not concern operation."
        )
