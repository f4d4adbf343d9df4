"""Excel files, in which PyPSA gives each key of `n.meta` one cell and cuts what does not fit."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

from pypsa import Network

from pypsa_msep.compat.hooks.hook import META_KEYS, hook, replaced

CELL = 32_767  # A cell holds this many characters.
PART = CELL // 2 - 100  # PyPSA writes each part as JSON again, which can double its length
CONTINUED = "continued in the following rows"  # Whoever does not join the parts finds no data to misread.


@hook(Network, "export_to_excel")
def _export(original: Callable, n: Network, *args: Any, **kwargs: Any) -> None:
    meta = dict(n.meta)
    for key in META_KEYS:
        if len(text := json.dumps(meta.get(key))) > CELL:
            meta[key] = CONTINUED
            meta |= {f"{key} {i}": {"text": text[at : at + PART]} for i, at in enumerate(range(0, len(text), PART))}
    with replaced(n, "meta", meta):
        original(n, *args, **kwargs)


@hook(Network, "import_from_excel")
def _import(original: Callable, n: Network, *args: Any, **kwargs: Any) -> None:
    original(n, *args, **kwargs)
    for key in META_KEYS:
        if n.meta.get(key) == CONTINUED:
            parts: list[str] = []
            while part := n.meta.pop(f"{key} {len(parts)}", None):
                parts.append(part["text"])
            n.meta[key] = json.loads("".join(parts))
