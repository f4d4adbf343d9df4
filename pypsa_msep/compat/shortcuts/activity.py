"""Sparing PyPSA from working out again and again which assets are in service, and telling it of more."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.compat.shortcuts.switch import activated, is_active

METHODS = ("get_active_assets", "get_activity_mask")
_applies: dict[str, bool] = {}  # A method is listed once its remembered answer has been compared with a fresh one.


@contextmanager
def activity_remembered(n: Network) -> Iterator[None]:
    """The network must not change meanwhile."""
    with ExitStack() as stack:
        stack.enter_context(activated(block := object()))
        for c in n.components:
            for name in METHODS:
                if hasattr(c, name) and name not in vars(c):
                    vars(c)[name] = _remembering(name, getattr(c, name), block)
                    stack.callback(vars(c).pop, name)
        yield


@contextmanager
def inactive_in(c: Any, absent: pd.DataFrame) -> Iterator[None]:
    """Have PyPSA take assets for inactive where a table by name and period says so, whatever their dates are."""
    own, original = dict(vars(c)), c.get_active_assets
    gone = absent.reindex(c.static.index.get_level_values("name"), fill_value=False)

    def get_active_assets(investment_period: Any = None) -> pd.Series:
        active = original(investment_period)
        if investment_period is None:
            return active
        return active & ~gone[np.atleast_1d(investment_period)].all(axis=1).to_numpy()

    vars(c)["get_active_assets"] = get_active_assets
    try:
        yield
    finally:
        del vars(c)["get_active_assets"]
        vars(c).update({key: value for key, value in own.items() if key == "get_active_assets"})


def _remembering(name: str, original: Callable[..., Any], block: object) -> Callable[..., Any]:
    answers: dict[tuple, Any] = {}

    def method(*args: Any, **kwargs: Any) -> Any:
        by_period = all(isinstance(value, Integral | None) for value in (*args, *kwargs.values()))
        if not (by_period and is_active(block) and _applies.get(name, True)):
            return original(*args, **kwargs)
        if (key := (args, *kwargs.items())) not in answers:
            answers[key] = original(*args, **kwargs)
        if name not in _applies:
            _applies[name] = _is_reusable(answers[key], original(*args, **kwargs))
        return _copy(answers[key]) if _applies[name] else answers[key]

    return method


def _copy(answer: Any) -> Any:
    copy = answer.copy()
    copy.index = answer.index  # A copied MultiIndex loses its own name, which xarray takes as the dimension.
    return copy


def _is_reusable(remembered: Any, fresh: Any) -> bool:
    try:
        copy = _copy(remembered)
        return copy.equals(fresh) and (copy.index.name, copy.index.names) == (fresh.index.name, fresh.index.names)
    except (AttributeError, TypeError):
        return False
