"""The carriers of buses, as networks spell them."""

from __future__ import annotations

import re

from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN

SPELLINGS = {
    ELECTRICITY: r"|ac|dc|el|elec|electric|electricity|power|(low|medium|high)[ _]voltage",
    HYDROGEN: r"h2|hydrogen",
    AMMONIA: r"nh3|ammonia",
}


def is_spelling_of(standard: str, carrier: str) -> bool:
    return bool(re.fullmatch(SPELLINGS[standard], carrier, re.IGNORECASE))
