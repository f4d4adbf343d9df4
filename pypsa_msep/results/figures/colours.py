"""A colour for each series, and never the same for two."""

from __future__ import annotations

import colorsys
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, count, islice

import numpy as np
from plotly.colors import hex_to_rgb, qualitative

from pypsa_msep.technologies import registry

INK, MUTED, RULE, GREY, ALERT = "#1f2933", "#66727f", "#e4e8ec", "#c3c9d0", "#c2410c"
COLOURS = {
    "wind": "#3b82c4",
    "solar": "#f5b922",
    "hydrogen": "#b8327f",
    "ammonia": "#6a3fc0",
    "trading": "#e07b28",
    "demand": INK,
}
CUSTOMARY = {  # by a pattern in the name; the first that matches counts
    r"lost load|shed": "#d81e1e",
    r"wind": COLOURS["wind"],
    r"solar|\bpv\b": COLOURS["solar"],
    r"hydrogen|\bh2\b": "#dc4c7c",
    r"ammonia|\bnh3\b": "#7c56d6",
    r"batter": "#3aa876",
    r"hydro|\bror\b|\bphs\b": "#2a9d9f",
    r"nuclear": "#ef7d22",
    r"bio": "#7d9a34",
    r"coal|lignite": "#57534e",
    r"gas|[oc]cgt": "#b5653b",
    r"^ac$|^line$": "#94a3b8",
}
SPARE = [*qualitative.T10, *qualitative.Dark24]
MIN_DISTANCE = 36  # between two colours that the package picks, in RGB
SAME_DISTANCE = 8  # closer colours look the same, even if the user chose them
MAX_TRIES = 60
GOLDEN_RATIO = 0.618034


def known_colours() -> dict[str, str]:
    return COLOURS | registry.colours()


def customary(name: str) -> str | None:
    return next((colour for pattern, colour in CUSTOMARY.items() if re.search(pattern, name, re.IGNORECASE)), None)


def colours(
    names: Iterable[str], chosen: Mapping[str, str] | None = None, wished: Mapping[str, str] | None = None
) -> dict[str, str]:
    """The chosen colour, else the package's, else a wished, customary or spare one. Who comes second gets a shade."""
    names, chosen, known = list(dict.fromkeys(names)), dict(chosen or {}), known_colours()
    found: dict[str, str] = {}
    for name in names:
        if name in chosen and _distance(chosen[name], found.values()) >= SAME_DISTANCE:
            found[name] = chosen[name].lower()
    fixed = list(found.values())
    for name in names:
        own = known.get(name, "").lower()
        if own and name not in found and own not in found.values() and _distance(own, fixed) >= MIN_DISTANCE:
            found[name] = own
    wishes, spare = known | dict(wished or {}) | chosen, _spare()
    for name in names:
        if name not in found:
            wish = wishes.get(name) or customary(name)
            found[name] = _first_distinct(chain(shades(wish) if wish else [], spare), found.values())
    return found


def shades(colour: str) -> Iterator[str]:
    """The colour, and then ever lighter and darker ones."""
    for share in (0.0, 0.35, -0.3, 0.6, -0.55):
        yield shade(colour, share)


def shade(colour: str, share: float) -> str:
    """Mixed with a share of white or, if that is negative, of black."""
    return _hex((1 - abs(share)) * np.array(hex_to_rgb(colour)) + 255 * max(share, 0.0))


def _spare() -> Iterator[str]:
    yield from (colour.lower() for colour in SPARE)
    for i in count():
        yield _hex(255 * np.array(colorsys.hls_to_rgb(i * GOLDEN_RATIO % 1, 0.3 + 0.45 * (i * 0.137 % 1), 0.6)))


def _first_distinct(candidates: Iterator[str], taken: Iterable[str]) -> str:
    """Among very many series, a colour only has to differ."""
    taken = {*taken, INK, MUTED, GREY}
    if len(taken) < MAX_TRIES:
        for colour in islice(candidates, MAX_TRIES):
            if _distance(colour, taken) >= MIN_DISTANCE:
                return colour
    return next(colour for colour in candidates if colour not in taken)


def _distance(colour: str, others: Iterable[str]) -> float:
    return min((math.dist(hex_to_rgb(colour), hex_to_rgb(other)) for other in others), default=math.inf)


def _hex(rgb: np.ndarray) -> str:
    return "#" + "".join(f"{round(value):02x}" for value in rgb)
