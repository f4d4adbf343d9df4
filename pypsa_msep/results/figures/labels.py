"""The names, colours and notes of one network's figures."""

from __future__ import annotations

from collections import Counter

import pandas as pd

from pypsa_msep.network.roles import ELECTRICITY
from pypsa_msep.results.assets import CONVERSION, DEMAND, GENERATION, TRANSMISSION, assets, storage_parts
from pypsa_msep.results.figures.colours import colours
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.results.supply_chain import duties


@once
def series(solved: Solved) -> pd.Series:
    """By asset: its technology or, for a study's named plant such as [coal.north], that name."""
    technology = assets(solved)["technology"]
    named = {
        asset: _plant_name(label, about.get("kind", label))
        for label, about in solved.study.get("sections", {}).items()
        if label != about.get("kind", label)
        for asset in about.get("assets", [])
    }
    own = pd.Series(assets(solved)["asset"].map(named), technology.index, dtype=object)
    return own.where(own.notna() & (assets(solved)["function"] != DEMAND), technology)


def _plant_name(label: str, kind: str) -> str:
    """The label "coal north" reads as "coal (north)"."""
    if label.startswith(f"{kind} "):
        label = f"{kind} ({label.removeprefix(kind).strip()})"
    return label.replace("_", " ")


@once
def palette(solved: Solved) -> dict[str, str]:
    """A colour for each series and each kind of storage. `n.carriers.color` comes first."""
    given = solved.static("Carrier")["color"]
    given, chosen = given[given != ""], {}
    if len(given):
        from matplotlib.colors import is_color_like, to_hex  # slow to import

        given = given[given.map(is_color_like)].map(to_hex)
        chosen = {name: given[carrier] for name, carrier in _carriers(solved).items() if carrier in given}
    return colours(_carriers(solved), chosen)


@once
def nice_names(solved: Solved) -> dict[str, str]:
    """What each series is called: `n.carriers.nice_name`, with its own name added where two would be alike."""
    nice = solved.static("Carrier")["nice_name"].fillna("")
    names = {
        name: nice[carrier] + name.removeprefix(carrier)
        if nice.get(carrier) and (name == carrier or name.startswith(f"{carrier} ("))
        else name
        for name, carrier in _carriers(solved).items()
    }
    names = {name: _in_words(solved, name, shown).replace("_", " ") for name, shown in names.items()}
    uses = Counter(names.values())
    return {name: f"{shown} ({name})" if uses[shown] > 1 and shown != name else shown for name, shown in names.items()}


def _in_words(solved: Solved, name: str, shown: str) -> str:
    """Where components share a carrier, say what each does in place of what PyPSA calls it."""
    table = assets(solved)
    own = table[table["technology"] == name]
    if own.empty or not shown.endswith(suffix := f" ({own.index[0][0]})"):
        return shown
    about, stem = own.iloc[0], shown.removesuffix(suffix)
    others = table[(table["carrier"] == about["carrier"]) & (table["technology"] != name)]
    if about["function"] != DEMAND and (others["function"] == DEMAND).all():
        return stem
    makes_power = about["target"] == ELECTRICITY
    word = {
        GENERATION: "plants" if makes_power else "supply",
        CONVERSION: duties(solved)[own.index[0]] or ("plants" if makes_power else "conversion"),
        TRANSMISSION: "lines" if own.index[0][0] == "Line" else "links",
    }.get(about["function"], about["function"])
    return stem if word[:4] in stem.lower() else f"{stem} {word}"


def nice_name(solved: Solved, name: str) -> str:
    return nice_names(solved).get(name, name)


def note(solved: Solved, stage: int | None = None) -> str:
    """Which stage and scenario a figure shows, and whether its weather is made up."""
    words = []
    if stage is not None and solved.n.has_periods:
        words.append(f"stage {solved.periods[stage]}")
    if solved.scenarios:
        words.append("mean of the scenarios")
    elif "scenario" in solved.record:
        words.append(f"scenario {solved.record['scenario']}")
    if solved.changed:
        words.append("the last solve, before the network was edited")
    if solved.study.get("synthetic"):
        words.append("synthetic weather")
    return " · ".join(words)


def stage_labels(solved: Solved) -> list[str]:
    return [str(period) for period in solved.periods] if solved.n.has_periods else ["plan"]


@once
def _carriers(solved: Solved) -> dict[str, str]:
    """The carrier of each series, with those that give electricity first: they keep a colour that several claim."""
    table = assets(solved)
    table = table.iloc[(table["target"] != ELECTRICITY).argsort(kind="stable")]
    carrier = table["carrier"].where(table["technology"] != DEMAND, "")
    found = {DEMAND: ""}
    for names in (table["technology"], series(solved)[table.index]):
        found |= {name: own for name, own in zip(names, carrier, strict=True) if name not in found}
    return found | {part: part for part in storage_parts(solved) if part not in found}
