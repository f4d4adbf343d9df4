"""The units of cost files, and what of a plant each refers to."""

from __future__ import annotations

import re
from typing import NamedTuple

from pypsa_msep.network.carriers import GAS, HEAT, OIL, kind_of
from pypsa_msep.network.roles import ELECTRICITY, HYDROGEN

CURRENCY_SIGNS = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "US$": "USD"}  # Several currencies write "$".
MONEY = re.compile(
    r"(?P<scale>k|M|(?i:thousand|million|mio\.?) ?)?(?P<currency>[A-Z]{3}|(?i:euros?|eur|usd)|US\$|[€$£])"
    r"[ _-]?(?:\d{4})?(?:\s*/\s*| per )(?P<per>.+?)(?:, ?\d{4})?"
)
POWER = re.compile(r"(?P<prefix>[kmg]?)w(?P<energy>h?)(?P<of>[^/*]*)")
MATTER = re.compile(r"(?P<measure>tonnes?|tons?|t|kg|m\^?3)(?P<of>(?:[ _-]|(?=co2))[^/*]*)?(?P<hourly>/h(?:r|our)?)?")
PER_MW = {"": 1e6, "k": 1e3, "m": 1.0, "g": 1e-3}
COLLECTOR = "1000 m2"  # PyPSA-Eur sizes solar thermal collectors in this unit.
# The files do not say which side of a converter a cost refers to. These are technology-data's conventions.
BY_INPUT = r"electroly|SOEC|helmeth|inverter|(?<!dis)charger|grid|Gasnetz|^SMR|^biogas( CC| upgrading)?$"
MAKES_HEAT = r"boiler|heat pump|heater|heat source|firing|\bHOP\b"
USUAL_PRODUCT = {
    ELECTRICITY: r"CGT|CHP|allam|^oil$|fuel cell|electroly|SOEC",
    HEAT: MAKES_HEAT,
    HYDROGEN: "^H2 production",
}
SUFFIXES = {ELECTRICITY: r"(e|el|elec|electric\w*)\b", OIL: r"ft\b", GAS: "gas"}


class Unit(NamedTuple):
    """A value times `factor` is in `currency` `per` one of the package's units of what the words `of` name."""

    currency: str
    factor: float
    per: str
    of: str


def currency_code(written: str) -> str:
    return CURRENCY_SIGNS.get(written.upper(), written.upper())


def read_unit(unit: str) -> Unit | None:
    """None for a unit that is no cost of a plant's size or flow, such as EUR/vehicle or EUR/kW/year."""
    if (money := MONEY.fullmatch(unit)) is None:
        return None
    scale = {"": 1.0, "k": 1e3, "t": 1e3, "m": 1e6}[(money["scale"] or "")[:1].lower()]
    per = re.sub(r"[()]|\s+(?=[/*])|(?<=[/*])\s+", "", money["per"].replace("WH2", "W_H2")).lower()
    per, lengths = re.subn(r"[/* ]km$", "", per.replace("_ft/year", "_ft"))  # The files misprint Fischer-Tropsch's.
    if (power := POWER.fullmatch(per)) and not (power["energy"] and lengths):
        factor, size, of = PER_MW[power["prefix"]], f"MW{power['energy']}", power["of"]
    elif (matter := MATTER.fullmatch(per)) and (matter["hourly"] or not lengths):
        factor, of = 1e3 if matter["measure"] == "kg" else 1.0, matter["of"] or ""
        size = ("m3" if matter["measure"].endswith("3") else "t") + "/h" * bool(matter["hourly"])
    elif re.fullmatch(r"1000 ?m\^?2", per):
        factor, size, of = 1.0, COLLECTOR, ""
    else:
        return None
    return Unit(
        currency_code(money["currency"]), scale * factor, size + " km" * lengths, of.replace("_", " ").strip(" -")
    )


def basis(technology: str, unit: Unit) -> tuple[str, str]:
    """The side of a converter that a cost refers to, and the kind of what passes there. Either may be unknown."""

    def is_a(pattern: str) -> bool:
        return re.search(pattern, technology, re.IGNORECASE) is not None

    if not unit.per.startswith("MW"):
        return "", kind_of(unit.of) or unit.of
    words = re.sub(r"\b(input|output|capacity|p|peak)\b", "", unit.of).strip()
    if re.match(r"th(ermal)?\b", words):  # A fuel is measured in thermal units too.
        product = HEAT if is_a(f"{MAKES_HEAT}|CHP") else ""
    elif words:
        product = next((kind for kind, suffix in SUFFIXES.items() if re.match(suffix, words)), kind_of(words))
    else:
        product = next((kind for kind, pattern in USUAL_PRODUCT.items() if is_a(pattern)), "")
    if said := re.search("input|output", unit.of):
        return said[0], product
    if is_a(BY_INPUT):
        return "output" if product == HYDROGEN else "input", product
    return "output" if words or product or is_a("discharger") else "", product
