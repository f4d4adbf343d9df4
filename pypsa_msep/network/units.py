"""Conversions between the trade's units and PyPSA's, on lower heating values, and the length of a year."""

import re

import numpy as np
from numpy.typing import ArrayLike

HYDROGEN_MWH_PER_NM3 = 0.003
HYDROGEN_MWH_PER_T = 120 / 3.6
AMMONIA_MWH_PER_T = 18.6 / 3.6
RATED_HOURS = 8000  # a Haber-Bosch plant's yearly capacity is its rated output for this long
HOURS_PER_YEAR, YEAR_TOLERANCE = 8760, 0.01  # a leap year and 52 weeks both count as a year
YEAR = "year"


def span_of(hours: ArrayLike) -> str:
    """What the snapshots of stages of these `hours` add up to, as it is written after "per"."""
    each = np.atleast_1d(np.asarray(hours, dtype=float))
    if (abs(each / HOURS_PER_YEAR - 1) <= YEAR_TOLERANCE).all():
        return YEAR
    return f"{each[0]:,.6g} h" if np.allclose(each, each[0]) else "stage's snapshots"


def per_span(name: str, span: str) -> str:
    """A name that ends in per_year, as it reads for amounts over `span`."""
    return re.sub(r"_per_year$", "_per_" + re.sub(r"[,']", "", span).replace(" ", "_"), name)
