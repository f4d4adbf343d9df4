"""Ties between capacities, as they are stored in the row of each tie's first asset."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.by_asset import write_columns
from pypsa_msep.network.staged import is_chosen

COLUMN = "msep_ties"
CHP = "CHP"  # This kind also limits the dispatch of its two links.
UNTIED = "untied"  # This key of `n.meta["msep"]` says that free return links are meant.


class Term(NamedTuple):
    component: str
    name: str
    factor: float
    lends_limit: bool = False  # Its largest capacity is added to the tie's constant.
    is_one_row: bool = False  # Of an asset with several rows, only the row of this name counts.


class Tie(NamedTuple):
    """In every stage, the sum of each factor times its asset's capacity is `sense` the constant."""

    kind: str
    terms: list[Term]
    sense: str = "=="
    constant: Any = 0.0  # It is a number, or an array by stage in a tie that is not stored.

    @property
    def key(self) -> tuple[Any, ...]:
        """A new tie replaces one with the same key."""
        return self.sense, frozenset(term[:2] for term in self.terms)


def stored_ties(n: Network) -> Iterator[Tie]:
    for component in records.NOMINAL:
        for name, cell in records.text(records.static(n, component), COLUMN).items():
            for kind, first, others, sense, constant in json.loads(cell or "[]"):
                terms = [Term(component, str(name), *first), *(Term(*term) for term in others)]
                yield Tie(kind, terms, sense, constant)


def has_ties(n: Network) -> bool:
    return any(records.text(n.c[component].static, COLUMN).any() for component in records.NOMINAL)


def add_ties(n: Network, ties: list[Tie]) -> None:
    if ties:
        _write(n, list({tie.key: tie for tie in (*stored_ties(n), *ties)}.values()))
        records.add_guard(n)


def _write(n: Network, ties: list[Tie]) -> None:
    for component in records.NOMINAL:
        cells: dict[str, list[Any]] = {}
        for kind, (first, *others), sense, constant in ties:
            if first.component == component:
                cells.setdefault(first.name, []).append([kind, first[2:], others, sense, constant])
        if cells or COLUMN in n.c[component].static:
            names = records.static(n, component).index
            text = [json.dumps(cells[name]) if name in cells else "" for name in names]
            write_columns(n, component, pd.DataFrame({COLUMN: text}, names, dtype=object))


def tie_table(ties: list[Tie]) -> pd.DataFrame:
    """A row for each tie, with its equation in words."""

    def equation(tie: Tie) -> str:
        left = " ".join(f"{'-' if term.factor < 0 else '+'} {abs(term.factor):.6g} × {term.name}" for term in tie.terms)
        limits = " + ".join(f"the limit of {term.name}" for term in tie.terms if term.lends_limit)
        return f"{left.removeprefix('+ ')} {tie.sense} {limits or tie.constant}"

    rows = [(tie.kind, *tie.terms[0][:2], equation(tie)) for tie in ties]
    return pd.DataFrame(rows, columns=["kind", "component", "name", "capacities"])


def without_year(name: str) -> str:
    return re.sub(r"-\d{4}$", "", name)


def return_links(n: Network) -> pd.DataFrame:
    """The extendable links that PyPSA-Eur adds for the way back along a lossy connection."""
    links = records.static(n, "Link")
    return links[is_chosen(links, "Link") & links["active"] & is_return_link(links)]


def is_return_link(links: pd.DataFrame) -> pd.Series:
    is_named = [without_year(str(name)).endswith("-reversed") for name in links.index]
    return records.text(links, "reversed").isin(["True", "1", "1.0"]) | np.array(is_named, dtype=bool)
