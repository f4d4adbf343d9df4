"""The points of a sweep over networks that a function builds."""

from __future__ import annotations

import hashlib
import inspect
import itertools
import json
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import Any

import pypsa

from pypsa_msep.analyses.sweeps.points import Point, axes_of, cell, describe, places
from pypsa_msep.errors import InputError
from pypsa_msep.network import notices, records
from pypsa_msep.network.copies import Tables
from pypsa_msep.network.size import network_size
from pypsa_msep.results.fingerprint import fingerprint
from pypsa_msep.results.solved import currency

OF_THE_TABLE = (
    "study",
    "status",
    "condition",
    "currency",
    "synthetic",
    "npc",
    "gap",
    "adds",
    "notices",
    "message",
    "seconds",
)


def function_points(
    function: Callable[..., pypsa.Network], values: Any, fixed: Mapping[str, Any], accuracy: Mapping[str, Any]
) -> list[Point]:
    """A dict of lists gives the function keywords, and a bare list its first argument."""
    label, signature = getattr(function, "__name__", "network").strip("<>"), inspect.signature(function)
    is_bare = values is not None and not isinstance(values, Mapping)
    axes = axes_of({next(iter(signature.parameters), "value"): values} if is_bare else values or {}, fixed)
    points = []
    for place, chosen in zip(places(1, axes), itertools.product(*axes.values()), strict=True):
        given = dict(zip(axes, chosen, strict=True))
        cells = {f"{key} (varied)" if key in OF_THE_TABLE else key: cell(value) for key, value in given.items()}
        try:
            call = signature.bind(*chosen, **fixed) if is_bare else signature.bind(**given, **fixed)
        except TypeError as error:
            raise InputError(f"{label} cannot take these values: {error}") from None
        try:
            n = function(*call.args, **call.kwargs)
            if not isinstance(n, pypsa.Network):
                raise InputError(f"the function must return a pypsa.Network, and not {type(n).__name__}")
            network_size(n).check()
        except InputError as error:
            raise InputError(f"At {describe(label, cells)}: {error}") from None
        about: dict[str, Any] = {
            "name": n.name,
            "currency": currency(n) or "currency",
            "notices": tuple(notices.of_inputs(n)),
        }
        is_synthetic = n.meta.get("msep_study", {}).get("synthetic", False)
        points.append(
            Point(label, cells, place, Tables.of(n).network, _digest(n, accuracy), synthetic=is_synthetic, **about)
        )
    return points


def _digest(n: pypsa.Network, accuracy: Mapping[str, Any]) -> str:
    settings = {key: value for key, value in records.meta(n).items() if key != "results"}
    text = json.dumps(
        [version("pypsa-msep"), dict(accuracy), n.name, fingerprint(n), settings], sort_keys=True, default=str
    )
    return hashlib.sha256(text.encode()).hexdigest()[:20]
