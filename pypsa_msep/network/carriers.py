"""The carriers of buses, as networks spell them."""

from __future__ import annotations

import re

from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN

SPELLINGS = {
    ELECTRICITY: r"|ac|dc|el|elec|electric|electricity|power|(low|medium|high)[ _]voltage",
    HYDROGEN: r"h2|hydrogen",
    AMMONIA: r"nh3|ammonia",
}


def standard_name(carrier: str) -> str:
    """Electricity, hydrogen and ammonia have one name each, and any other carrier keeps its own."""
    spelt = (name for name, spelling in SPELLINGS.items() if re.fullmatch(spelling, carrier, re.IGNORECASE))
    return next(spelt, carrier)
