"""Whether a stage's snapshots weigh a year, and what follows where they do not."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pypsa_msep.network.units import HOURS_PER_YEAR, YEAR_TOLERANCE


def per_year(hours: ArrayLike) -> np.ndarray:
    """The factor from a sum over snapshots of these `hours` to the amount of a year."""
    hours = np.atleast_1d(np.asarray(hours, dtype=float))
    is_scaled = (abs(hours / HOURS_PER_YEAR - 1) > YEAR_TOLERANCE) & (hours > 0)
    return np.divide(HOURS_PER_YEAR, hours, out=np.ones(len(hours)), where=is_scaled)


def not_a_year(subject: str, hours: ArrayLike) -> str | None:
    """Why a yearly amount is refused on stages whose `generators` weightings add up to these `hours`, if it is."""
    hours = np.atleast_1d(np.asarray(hours, dtype=float))
    odd = hours[per_year(hours) != 1]
    if not len(odd):
        return None
    mend = f'n.snapshot_weightings[["objective", "generators"]] *= {HOURS_PER_YEAR} / {odd[0]:.10g}'
    return (
        f"{subject} is for whole years, but a stage's snapshots weigh {odd[0]:,.6g} hours. To let them stand for a "
        f"year, scale them{'' if np.allclose(hours, odd[0]) else ', in that stage alone'}: {mend}"
    )
