"""Notices: the package's warnings, saved with the network so that they reach whoever reads its results."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec

from pypsa import Network

from pypsa_msep.log import collected
from pypsa_msep.network import records

Arguments = ParamSpec("Arguments")

# These limits are in characters, and leave most of a spreadsheet's cell to the rest of `n.meta`.
MAX_NOTICE, MAX_LIST = 700, 5000
OVERFLOW = "There were more warnings than can be saved. The others are only in the log."


@contextmanager
def editing(n: Network) -> Iterator[None]:
    """Save the warnings of a block that edits the network, unless the block raises an error."""
    with collected() as found:
        yield
    add(n, found.warnings, replacing=found.calls)


def reading(read: Callable[Arguments, Network]) -> Callable[Arguments, Network]:
    """Decorate a function that makes a network, so that the network keeps the function's warnings."""

    @wraps(read)
    def with_notices(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Network:
        with collected() as found:
            n = read(*args, **kwargs)
        add(n, found.warnings)
        return n

    return with_notices


def add(n: Network, warnings: Iterable[str], replacing: Iterable[str] = ()) -> None:
    """Add to the notices of the network's inputs, which outlast every solve."""
    prefixes, before = tuple(f"{call}: " for call in replacing), of_inputs(n)
    after = fitted([*(notice for notice in before if not notice.startswith(prefixes)), *warnings])
    if after != before:
        records.edit_meta(n)["notices"] = after


def of_inputs(n: Network) -> list[str]:
    return list(records.meta(n).get("notices", []))


def saved(n: Network) -> list[str]:
    """The notices of reading and staging, then those of the last solve and of its last stress test."""
    results = records.meta(n).get("results", {})
    later = [notice for part in ("solve", "stress_test") for notice in results.get(part, {}).get("notices", [])]
    return list(dict.fromkeys([*of_inputs(n), *later]))


def fitted(warnings: Iterable[str]) -> list[str]:
    """Each warning once, cut to a size that `n.meta` can hold."""
    texts = dict.fromkeys(text if len(text) <= MAX_NOTICE else f"{text[: MAX_NOTICE - 3]}..." for text in warnings)
    kept, room = [], MAX_LIST
    for text in texts:
        room -= len(json.dumps(text))
        if room >= 0 and text != OVERFLOW:
            kept.append(text)
    return kept + [OVERFLOW] * (len(kept) < len(texts))
