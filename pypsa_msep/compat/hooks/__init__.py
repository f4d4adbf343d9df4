"""Hooks in PyPSA and linopy, so that each of their calls is right on this package's data or refuses it.

Other networks and models pass through unchanged.
"""

from pypsa_msep.compat.hooks import (  # noqa: F401
    clustering,
    editing,
    excel,
    expressions,
    methods,
    operational_limit,
    piecewise,
    primary_energy,
    solving,
    stage_options,
    stages,
    statistics,
)
from pypsa_msep.compat.hooks.hook import install

__all__ = ["install"]
