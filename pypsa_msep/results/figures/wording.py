"""Numbers, amounts and money as they are written for a reader."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pypsa_msep.results.figures.style import scale
from pypsa_msep.results.solved import Solved

SIZES = {1e12: "trillion", 1e9: "billion", 1e6: "million"}
COST_DIGITS = 4  # of the whole cost; other numbers have three
SMALLEST = 1e-6  # below this, zeros are too many to count


def rounded(value: float, digits: int = 3) -> str:
    """To significant digits, with no exponent and no trailing zeros."""
    if math.isinf(value):
        return "unlimited"
    if not abs(value) >= SMALLEST:
        return f"{value:z.1g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    written = f"{round(value, decimals):,.{max(decimals, 0)}f}"
    return written.rstrip("0").rstrip(".") if decimals > 0 else written


def text_scale(largest: float, unit: str) -> tuple[float, str]:
    """An axis may run to 2,000, but sentences and tables turn to the next prefix at 1,000."""
    return scale(2 * largest, unit)


def amount(value: float, unit: str) -> str:
    divisor, unit = text_scale(value, unit)
    return f"{rounded(value / divisor)}\N{NBSP}{unit}"


def percent(share: float) -> str:
    """Never "100%" for less than all."""
    return "over 99%" if 0.995 <= share < 0.99995 else f"{rounded(100 * share, 2 if abs(share) < 1 else 3)}%"


def money_scale(solved: Solved, largest: float) -> tuple[float, str]:
    """The divisor and its name, such as "billion EUR". Without a currency the name may be empty."""
    divisor = next((size for size in SIZES if abs(largest) >= size), 1.0)
    return divisor, " ".join(filter(None, [SIZES.get(divisor), solved.currency * solved.has_currency]))


def money(solved: Solved, value: float, digits: int = 3) -> str:
    divisor, unit = money_scale(solved, value)
    return f"{rounded(value / divisor, digits)} {unit}".strip()


def per(solved: Solved, unit: str) -> str:
    """The unit of a price."""
    unit = "tonne" if unit == "t" else unit
    return f"{solved.currency} per {unit}" if solved.has_currency else f"per {unit}"


def with_unit(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def capitalised(words: str) -> str:
    """Unlike `str.capitalize`, it leaves "H2 Store" alone."""
    return words[:1].upper() + words[1:]
