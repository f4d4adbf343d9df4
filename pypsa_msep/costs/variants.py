"""Cost files that list a technology once for each scenario and financial case."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.costs.rows import HEADER
from pypsa_msep.errors import InputError
from pypsa_msep.network.by_asset import few

QUANTITY = ["technology", "parameter", "year"]


def choose_variant(rows: pd.DataFrame, given: dict[str, str | None]) -> tuple[pd.DataFrame, dict[str, str]]:
    """The rows of the chosen variant and of none, and the fault of each technology that this does not settle."""
    faults: dict[str, str] = {}
    for key, choice in given.items():
        if choice is None:
            continue
        is_chosen = rows[key].str.casefold() == str(choice).strip().casefold()
        if not is_chosen.any() or not str(choice).strip():
            known = rows[key][rows[key] != ""]
            raise InputError(f"{key} is {choice!r}, but the cost files have {few(known) or f'no {key}'}.")
        has_choice = is_chosen.groupby([rows[part] for part in QUANTITY]).transform("any")
        has_plain = (rows[key] == "").groupby([rows[part] for part in QUANTITY]).transform("any")
        for technology, own in rows[~has_choice & ~has_plain].groupby("technology")[key]:
            faults[str(technology)] = f"{technology!r} has no {key} {choice!r}, but {few(own)}."
        is_kept = is_chosen | (~has_choice & (rows[key] == "")) | (~has_choice & ~has_plain)
        rows = rows[is_kept]
    distinct = rows.drop_duplicates([*HEADER, "year"])
    for key in given:
        is_open = distinct.groupby(QUANTITY)[key].transform("nunique") > 1
        for technology, own in distinct[is_open].groupby("technology")[key]:
            faults.setdefault(str(technology), f"{technology!r} differs by {key}. Give read_costs one of {few(own)}.")
    return distinct[~(distinct["technology"].isin(faults) & distinct.duplicated(QUANTITY))], faults
