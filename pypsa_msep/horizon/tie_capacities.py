"""`tie_capacities`: assets whose sizes are one decision."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import POSITIVE, Check, suggestion
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.ties import Term, Tie, add_ties

Side: TypeAlias = tuple[str, str | Sequence[str]]


def tie_capacities(n: Network, left: Side, right: Side, ratio: float | Sequence[float] | pd.Series = 1) -> None:
    """Hold each capacity on the left at `ratio` times its partner's on the right, in every stage.

    The tie is saved with the network. A second call on the same two assets replaces it.

    Parameters
    ----------
    left : tuple
        A component and one name or a list of names, as in `("Link", "charger")`.
    right : tuple
        The partners, in the same order. One name is the partner of all on the left.
    ratio : float, list or pandas.Series, default 1
        One number, or one for each pair. A Series is read by the names on the left.

    Raises
    ------
    InputError
        If an asset is unknown, the sides differ in length, or neither asset of a pair is extendable.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Bus", ["grid", "cells"])
    >>> _ = n.add("Link", "inverter", bus0="grid", bus1="cells", p_nom_extendable=True)
    >>> _ = n.add("Store", "cells", bus="cells", e_nom_extendable=True)
    >>> n.msep.tie_capacities(("Store", "cells"), ("Link", "inverter"), ratio=4)
    >>> n.msep.ties["capacities"].tolist()
    ['1 × cells - 4 × inverter == 0.0']
    """
    check = Check(n, "tie_capacities")
    lefts, rights = _assets(check, "left", left), _assets(check, "right", right)
    check.finish()
    rights = rights * len(lefts) if len(rights) == 1 else rights
    if isinstance(ratio, pd.Series) and not pd.api.types.is_integer_dtype(ratio.index):
        ratio = [ratio.get(name) for _, name in lefts]
    ratios = list(ratio) if np.ndim(ratio) else [ratio] * len(lefts)  # type: ignore[arg-type]
    if not len(lefts) == len(rights) == len(ratios):
        check.fault(f"left, right and ratio have {len(lefts)}, {len(rights)} and {len(ratios)} values.")
    ties = [
        Tie("ratio", [Term(*one, 1.0), Term(*other, -check.number("ratio", each, POSITIVE))])
        for one, other, each in zip(lefts, rights, ratios, strict=False)
    ]
    for one, other in zip(lefts, rights, strict=False):
        if one == other:
            check.fault(f"{one[1]!r} cannot be tied to itself.")
        elif not any(
            records.static(n, kind).at[name, f"{records.NOMINAL[kind]}_extendable"] for kind, name in (one, other)
        ):
            check.fault(f"Neither {one[1]!r} nor {other[1]!r} is extendable, so there is nothing to tie.")
    check.finish()
    add_ties(n, ties)


def _assets(check: Check, key: str, side: Any) -> list[tuple[str, str]]:
    if not (isinstance(side, tuple | list) and len(side) == 2 and isinstance(side[0], str)):
        check.fault(f"{key} must be a component and its names, as in ('Link', 'charger').")
        return []
    component, names = side[0], list(side[1]) if pd.api.types.is_list_like(side[1]) else [side[1]]
    if component not in records.NOMINAL:
        check.fault(f"{component!r} has no capacity.{suggestion(component, records.NOMINAL)}")
        return []
    known = records.static(check.n, component).index
    if unknown := [name for name in names if name not in known]:
        check.fault(f"The network has no {component} {few(unknown)}.{suggestion(unknown[0], known)}")
    elif not names:
        check.fault(f"{key} names no asset.")
    return [(component, name) for name in names]
