"""How both factorisations keep rounding from doing harm."""

from __future__ import annotations

from typing import Any

from pypsa_msep.solver.runtime.jit import inlined
from pypsa_msep.solver.runtime.simd import size, where_positive
from pypsa_msep.solver.settings import NEGLIGIBLE_FILL


@inlined
def signed_pivot(diagonal: Any, regularisation: float, rounding: Any) -> Any:
    """The pivot, with its known sign, and no smaller than the `rounding` of the terms that cancelled in it.

    The factors are then exact for a nearby matrix that is still quasi-definite, so they cannot break down.
    """
    return (size(diagonal) + rounding + abs(regularisation)) * (1.0 if regularisation > 0 else -1.0)


@inlined
def flushed(value: Any) -> Any:
    return where_positive(size(value) - NEGLIGIBLE_FILL, value)
