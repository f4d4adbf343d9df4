"""Block-angular LP in, solution and bounds out. Other layers import from here, and the types from `problem`."""

from typing import TYPE_CHECKING, Any

from pypsa_msep.solver.certificate import dual_terms, max_violation, relative_gap, typical_flow, typical_rhs
from pypsa_msep.solver.checkpoint import Checkpoint, checkpoint_point
from pypsa_msep.solver.external import SilentHighs, solve_by_highs
from pypsa_msep.solver.external import load as load_highs
from pypsa_msep.solver.settings import FEASIBLE, MAX_HIGHS_IPM_ITERATIONS, QUICK_LP_ENTRIES
from pypsa_msep.solver.status import elastic, rays
from pypsa_msep.solver.stop import Stop, Stopped

if TYPE_CHECKING:
    from pypsa_msep.solver.driver import memory_to_solve, probing, reason_not_to_decompose, solve

__all__ = [
    "FEASIBLE",
    "MAX_HIGHS_IPM_ITERATIONS",
    "QUICK_LP_ENTRIES",
    "Checkpoint",
    "SilentHighs",
    "Stop",
    "Stopped",
    "checkpoint_point",
    "dual_terms",
    "elastic",
    "load_highs",
    "max_violation",
    "memory_to_solve",
    "probing",
    "rays",
    "reason_not_to_decompose",
    "relative_gap",
    "solve",
    "solve_by_highs",
    "typical_flow",
    "typical_rhs",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import the driver at first use, since it loads numba."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from pypsa_msep.solver import driver

        return getattr(driver, name)
