"""Tell whether a series in steps shorter than an hour holds energies, which add up, or rates, which are averaged."""

import re

from pypsa_msep.errors import InputError
from pypsa_msep.profiles.columns import plain
from pypsa_msep.profiles.table import Table

_ENERGY = re.compile(r"(?:[kmgt]|(?<![a-z]))w[ ·*-]?h(?![a-z]| ?/ ?h)|watt[ -]?(?:hour|stunde)|瓦[时時]|[电電]力?量")
_PRICE = re.compile(r"(?:/|\b(?:per|pro|je|eur|usd|gbp|cny|rmb|ct)|[€$£]) ?\(?[kmgt]?w[ ·*-]?h|price|preis|prix|[价価]")
_OTHER_UNIT = re.compile(r"(?<![a-z])(?:[kmg]?w|p\.?u|m/s|°c)(?![a-z])|%|w[ ·*-]?h ?/ ?h")
_STATES_UNIT = re.compile(r"\b(?:units?|einheit|unité|in|en)\b|[单単]位|[(\[]")


def refuse_unsettled_energy(table: Table, column: int | None, step: int) -> None:
    """Meters write MWh for the energy of a step, and some portals for its mean rate, so the unit does not settle it."""
    if label := _energy_label(table, column):
        raise InputError(
            f"{label[:80]!r} names an energy, and the steps are {step} minutes long. If each value is the energy of "
            "its step, set `energy_per_step` to true, and give `rating` as a power. If the values are mean powers, "
            "or anything else that is to be averaged, set it to false."
        )


def _energy_label(table: Table, column: int | None) -> str | None:
    """The text that gives the series a unit of energy: its header or, if that has no unit, a title or footnote."""
    own = [*table.names[:2], table.sheet] if column is None else [table.names[column], table.units.get(column, "")]
    header = " ".join(filter(None, own))
    remarks = [line for row in table.remarks if _STATES_UNIT.search(plain(line := " ".join(row).strip()))]
    for label in (header, *remarks):
        text = plain(label)
        if _ENERGY.search(text) and not _PRICE.search(text):
            return label
        if label is header and (_PRICE.search(text) or _OTHER_UNIT.search(text)):
            break
    return None
