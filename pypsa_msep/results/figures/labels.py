"""The colours and titles of one network's figures."""

from __future__ import annotations

from pypsa_msep.results.assets import assets, storage_parts
from pypsa_msep.results.figures.style import colours
from pypsa_msep.results.solved import Solved, once


@once
def palette(solved: Solved) -> dict[str, str]:
    """A colour for each technology and each kind of storage. `n.carriers.color` comes first."""
    given = solved.static("Carrier")["color"]
    given, chosen = given[given != ""], {}
    if len(given):
        from matplotlib.colors import is_color_like, to_hex  # slow to import

        chosen = {carrier: to_hex(colour) for carrier, colour in given.items() if is_color_like(colour)}
    return colours([*assets(solved)["technology"], *storage_parts(solved)], chosen)


def title(solved: Solved, stage: int | None = None, scenario: int = 0) -> str:
    """Which stage and scenario a figure shows, and whether its weather is made up."""
    words = []
    if stage is not None and solved.n.has_periods:
        words.append(f"stage {solved.periods[stage]}")
    if solved.scenarios:
        words.append("mean of the scenarios" if stage is None else f"scenario {solved.scenarios[scenario]}")
    if solved.study.get("synthetic"):
        words.append("synthetic weather")
    return " · ".join(words)


def stage_labels(solved: Solved) -> list[str]:
    return [str(period) for period in solved.periods] if solved.n.has_periods else ["plan"]
