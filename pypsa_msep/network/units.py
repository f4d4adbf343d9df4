"""Conversions between the trade's units and PyPSA's, on lower heating values, and the length of a year."""

import numpy as np
from numpy.typing import ArrayLike

from pypsa_msep.network.roles import AMMONIA, HYDROGEN

HYDROGEN_MWH_PER_NM3 = 0.003
HYDROGEN_MWH_PER_T = 120 / 3.6
AMMONIA_MWH_PER_T = 18.6 / 3.6
MWH_PER_T = {HYDROGEN: HYDROGEN_MWH_PER_T, AMMONIA: AMMONIA_MWH_PER_T}
MWH = {"MWh": 1.0, "kWh": 1e-3, "GWh": 1e3, "GJ": 1 / 3.6}
TONNES = {"t": 1.0, "kg": 1e-3}
RATED_HOURS = 8000  # a Haber-Bosch plant's yearly capacity is its rated output for this long
HOURS_PER_YEAR, YEAR_TOLERANCE = 8760, 0.01  # a leap year and 52 weeks both count as a year
YEAR = "year"


def span_of(hours: ArrayLike) -> str:
    """What the snapshots of stages of these `hours` add up to, as it is written after "per"."""
    each = np.atleast_1d(np.asarray(hours, dtype=float))
    if (abs(each / HOURS_PER_YEAR - 1) <= YEAR_TOLERANCE).all():
        return YEAR
    return f"{each[0]:,.6g} h" if np.allclose(each, each[0]) else "stage's snapshots"
