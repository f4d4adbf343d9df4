"""Differences between the supported versions of PyPSA."""

from __future__ import annotations

import inspect
from typing import Any

import pypsa
from pypsa.optimization.optimize import OptimizationAccessor

from pypsa_msep.errors import InputError


class _Default(str):
    """A default that can be told from the same text given by a user."""


DEFAULT_CYCLE_BASIS: str = _Default("bfs-refined")
CHOOSES_CYCLE_BASIS = "cycle_basis_method" in inspect.signature(OptimizationAccessor.create_model).parameters


def supported_keywords(keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `create_model` as the installed PyPSA takes them. Version 1.3 always uses Paton's basis."""
    keywords = dict(keywords)
    method = keywords.pop("cycle_basis_method", DEFAULT_CYCLE_BASIS)
    if CHOOSES_CYCLE_BASIS:
        return keywords | {"cycle_basis_method": str(method)}
    if not isinstance(method, _Default) and method != "paton":
        raise InputError(
            f"cycle_basis_method is {method!r}, but PyPSA {pypsa.__version__} has only 'paton'. "
            "Leave the argument out, or upgrade to PyPSA 1.4."
        )
    return keywords
