"""Values of a staged asset whose size suggests another unit than the one that is read."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pypsa_msep.network.staged import MIN_CALENDAR_YEAR

CHEAPEST_MW = 2e4  # No plant costs less than this per MW, in any major currency.


def suspect_ranges(nominal: str, first_year: int) -> Iterator[tuple[str, float, float, str]]:
    """Each keyword with the open range in which its value is suspect, and the advice that follows the value."""
    if nominal == "p_nom":
        yield "overnight_cost", 0, CHEAPEST_MW, " per MW. Is that a cost per kW?"
    yield "om_share", 0.25, np.inf, ". It is a share per year: write 2% as 0.02."
    yield "discount_rate", 0.5, np.inf, ". It is a share per year: write 8% as 0.08."
    for key in ("lifetime", "lead_time"):
        yield key, MIN_CALENDAR_YEAR, np.inf, ". It is a number of years, not a date or hours."
    if first_year > MIN_CALENDAR_YEAR:
        yield "existing_until", -1, MIN_CALENDAR_YEAR, ". It is a calendar year, not a lifetime."
