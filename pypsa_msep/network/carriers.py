"""The carriers of buses, as networks spell them."""

from __future__ import annotations

import re
from functools import cache

from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN

SPELLINGS = {
    ELECTRICITY: r"|ac|dc|el|elec|electric|electricity|power|(low|medium|high)[ _]voltage",
    HYDROGEN: r"h2|hydrogen",
    AMMONIA: r"nh3|ammonia",
}
CO2, HEAT, METHANOL, BIOMASS = "co2", "heat", "methanol", "biomass"
GAS, OIL, COAL, NUCLEAR = "gas", "oil", "coal", "nuclear"
KINDS = {  # The first pattern that a name holds gives its kind.
    CO2: r"^co2\b|process emissions",
    HEAT: r"heat|water (tanks|pits)|\bsteam\b|thermal energy",
    ELECTRICITY: r"^electricity$|batter|li ion",
    HYDROGEN: r"\bh2\b|hydrogen",
    AMMONIA: r"\bnh3\b|ammonia",
    METHANOL: r"methanol|meoh",
    BIOMASS: r"bio|wood|waste",
    OIL: r"\boil\b|kerosene|naphtha|diesel|petrol|gasoline",
    GAS: r"gas\b|\bch4\b|methane|\blng\b",
    COAL: r"coal|lignite",
    NUCLEAR: r"uranium|nuclear",
}


def standard_name(carrier: str) -> str:
    """Electricity, hydrogen and ammonia have one name each, and any other carrier keeps its own."""
    spelt = (name for name, spelling in SPELLINGS.items() if re.fullmatch(spelling, carrier, re.IGNORECASE))
    return next(spelt, carrier)


@cache
def kind_of(carrier: str) -> str:
    """The kind of energy or matter that a carrier's name speaks of, or "" if it names none that is known."""
    words = standard_name(carrier).replace("_", " ")
    return next((kind for kind, pattern in KINDS.items() if re.search(pattern, words, re.IGNORECASE)), "")
