"""What the hooks share."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Iterator, MutableMapping
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar

from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.model.native import required_series
from pypsa_msep.network import records

Replacement = TypeVar("Replacement", bound=Callable[..., Any])

META_KEYS = ("msep", "msep_study")

_pending: list[tuple[Any, str, Callable[..., Any]]] = []


def hook(owner: Any, *names: str) -> Callable[[Replacement], Replacement]:
    """Have the decorated function called for these methods of `owner`, with the original as its first argument."""

    def register(replacement: Replacement) -> Replacement:
        _pending.extend((owner, name, replacement) for name in names)
        return replacement

    return register


def install() -> None:
    while _pending:
        owner, name, replacement = _pending.pop(0)
        setattr(owner, name, _method(getattr(owner, name), replacement))


def _method(original: Callable[..., Any], replacement: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(original)
    def method(*args: Any, **kwargs: Any) -> Any:
        return replacement(original, *args, **kwargs)

    return method


def arguments(method: Callable[..., Any], args: tuple, kwargs: dict[str, Any]) -> dict[str, Any]:
    """The arguments that were given to a method, all by name."""
    names = list(inspect.signature(method).parameters)[1:]
    return dict(zip(names, args, strict=False)) | kwargs


def has_our_data(n: Network) -> bool:
    """Also where the user has replaced `n.meta`."""
    is_guarded = records.GUARD in n.c["GlobalConstraint"].names
    return "msep" in n.meta or is_guarded or any(our_columns(c.static) for c in n.components)


def our_columns(table: Any) -> list[str]:
    return [column for column in table.columns if str(column).startswith("msep_")]


def copy_meta(source: Network, target: Network) -> None:
    """Give a network that was made from another the horizon, and no record of a solve."""
    target.meta.update(copy.deepcopy({key: value for key, value in source.meta.items() if key in META_KEYS}))
    records.edit_meta(target)["results"] = {}


def refuse_to_lose_series(n: Network) -> None:
    for c in n.components:
        for key in c.dynamic:
            if len(names := required_series(n, c.name, key)):
                raise InputError(f"with_time=False would lose the {key} of {c.name} {names[0]!r}. Leave it out.")


@contextmanager
def replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    """Show PyPSA another attribute or item for a while. The original object is put back untouched."""
    is_item = isinstance(owner, MutableMapping)
    put = owner.__setitem__ if is_item else lambda name, value: setattr(owner, name, value)
    before = owner[name] if is_item else getattr(owner, name)
    put(name, value)
    try:
        yield
    finally:
        put(name, before)
