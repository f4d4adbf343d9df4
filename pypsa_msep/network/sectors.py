"""The sector that each asset belongs to. docs/carbon.md states the rule."""

from __future__ import annotations

import re
from functools import cache

from pypsa_msep.network.carriers import CO2, HEAT, kind_of
from pypsa_msep.network.roles import ELECTRICITY, HYDROGEN

TRANSPORT, INDUSTRY, AGRICULTURE = "transport", "industry", "agriculture"
FUELS, CARBON, OTHER = "fuels", "carbon management", "other"
BY_NAME = {
    AGRICULTURE: r"agricultur",
    TRANSPORT: r"transport|\bB?EVs?\b|V2G|aviation|shipping|vehicle|\bcars?\b|truck|mobility",
    INDUSTRY: r"industr|process emissions|steel|cement|\bHVC\b",
}
BY_PRODUCT = {ELECTRICITY: ELECTRICITY, HEAT: HEAT, HYDROGEN: HYDROGEN, CO2: CARBON, "": OTHER}
END_USES = (HEAT, TRANSPORT, INDUSTRY, AGRICULTURE)
SECTORS = (ELECTRICITY, *END_USES, HYDROGEN, FUELS, CARBON, OTHER)


@cache
def sector_of(carrier: str, product: str) -> str:
    """From an asset's carrier, and from what the bus of its main output carries."""
    for name in (carrier, product):
        for sector, pattern in BY_NAME.items():
            if re.search(pattern, name.replace("_", " "), re.IGNORECASE):
                return sector
    return BY_PRODUCT.get(kind_of(product), FUELS)
