"""The head of the report: a few sentences made from the numbers, and the cost of what the system delivers."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from pypsa_msep.network.roles import ELECTRICITY
from pypsa_msep.results.assets import GENERATION as GENERATION_PART
from pypsa_msep.results.assets import LOST_LOAD, assets
from pypsa_msep.results.carriers import mwh_per_unit
from pypsa_msep.results.energy import emissions
from pypsa_msep.results.figures.fleet import (
    CONVERSION,
    GENERATION,
    STORAGE_ENERGY,
    STORAGE_POWER,
    TRANSMISSION,
    fleet,
    in_study_units,
    regions,
)
from pypsa_msep.results.figures.labels import nice_name
from pypsa_msep.results.figures.style import VISIBLE
from pypsa_msep.results.figures.wording import COST_DIGITS, amount, listed, money, money_scale, per, percent, rounded
from pypsa_msep.results.levelised.products import products
from pypsa_msep.results.report.decisions import goal_finding
from pypsa_msep.results.report.sectors import sector_finding
from pypsa_msep.results.report.storage import storage_finding
from pypsa_msep.results.report.stranding import stranding_finding
from pypsa_msep.results.report.stress import stress_finding
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.terminals import terminals

MAX_NAMED, MAX_TILES = 3, 5
MINOR = 0.02  # Less than this share of the largest of its kind is not named.


def findings(solved: Solved) -> list[str]:
    paragraphs = [
        [goal_finding(solved)],
        [sector_finding(solved), _cost(solved)],
        [*_building(solved), _retirement(solved)],
        [_mix(solved), storage_finding(solved), _emissions(solved), _unserved(solved)],
        [stranding_finding(solved), stress_finding(solved)],
    ]
    return [words for sentences in paragraphs if (words := " ".join(filter(None, sentences)))]


def facts(solved: Solved) -> list[tuple[str, str, str]]:
    tiles = [
        (f"Cost of {name}", rounded(row["levelised_cost"]), per(solved, row["unit"]))
        for name, row in _delivered(solved).head(MAX_TILES).iterrows()
    ]
    divisor, unit = money_scale(solved, solved.npc)
    label = "Net present cost" if solved.n.has_periods else f"Total cost{' per year' * solved.costs_are_yearly}"
    return [*tiles, (label, rounded(solved.npc / divisor, COST_DIGITS), unit)]


def horizon(solved: Solved) -> str:
    """The years that the stages stand for."""
    first, last = solved.periods[0], solved.periods[-1] + max(round(solved.stages["years"].iloc[-1]), 1) - 1
    return f"{first} to {last}" if last > first else str(first)


def _delivered(solved: Solved) -> pd.DataFrame:
    return products(solved).dropna(subset="levelised_cost").rename(lambda name: name.replace("_", " "))


def _cost(solved: Solved) -> str:
    total = money(solved, solved.npc, COST_DIGITS)
    if solved.n.has_periods:
        whole = f"net present cost for {horizon(solved)} is {total}"
    else:
        whole = f"total cost is {total}{' per year' * solved.costs_are_yearly}"
    delivered = _delivered(solved)
    prices = [
        f"{name} at {rounded(row['levelised_cost'])} {per(solved, row['unit'])}"
        for name, row in delivered.head(MAX_TILES).iterrows()
    ]
    if not prices:
        return f"The plan's {whole}."
    revenue = delivered["present_revenue"].sum()
    sold = f", after sales of {money(solved, revenue)}" if revenue else ""
    return f"The plan delivers {listed(prices)}. Its {whole}{sold}."


def _building(solved: Solved) -> list[str]:
    shown = in_study_units(solved)  # The report's tables have these units, which cannot be ranked against each other.
    table = fleet(solved).assign(shown=shown["built"], shown_unit=shown["unit"])
    table = table[table["built"] > 0]
    if table.empty:
        return ["It builds nothing."]

    def largest(kinds: list[str], count: int) -> list[str]:
        sums = table[table["kind"].isin(kinds)].groupby(["series", "unit", "shown_unit"])[["built", "shown"]].sum()
        sums = sums[sums["built"] > MINOR * sums["built"].groupby("unit").transform("max")].nlargest(count, "built")
        return [
            f"{_named(solved, name, kinds)} ({amount(size, unit)})" for (name, _, unit), size in sums["shown"].items()
        ]

    power = largest([GENERATION], MAX_NAMED)
    others = [*largest([CONVERSION], 2), *largest([STORAGE_POWER], 1), *largest([STORAGE_ENERGY], 2)]
    if len(lines := table[(table["kind"] == TRANSMISSION) & (table["unit"] == "MW")]):
        others.append(f"transmission ({amount(lines['built'].sum(), 'MW')})")
    sentences = []
    if power:
        by_period = table[table["kind"] == GENERATION].groupby("period")["built"].sum()
        are_all = len(power) == table["series"][table["kind"] == GENERATION].nunique()
        sentences.append(f"The new generation is {'' if are_all else 'mainly '}{listed(power)}.")
        sentences.append(_where(solved))
        if len(solved.periods) > 1:
            part = f"The largest part ({percent(by_period.max() / by_period.sum())})" if len(by_period) > 1 else "All"
            sentences.append(f"{part} is built in {by_period.idxmax()}.")
    if others:
        sentences.append(f"{'Other new' if power else 'New'} capacity includes {listed(others)}.")
    return sentences


def _named(solved: Solved, series: str, kinds: list[str]) -> str:
    """A store that is named after its fuel alone would read as an amount of that fuel."""
    name = nice_name(solved, series)
    is_bare = kinds == [STORAGE_ENERGY] and not re.search("stor|tank|batter|cavern|pit", name, re.IGNORECASE)
    return f"{name} storage" if is_bare else name


def _where(solved: Solved) -> str:
    table, region = fleet(solved), regions(solved)
    if region is None:
        return ""
    built = table["built"][table["kind"] == GENERATION].groupby(region).sum()
    top = built[built > 0].nlargest(MAX_NAMED)
    if len(top) < 2:
        return f"All of it is in {top.index[0]}." if len(top) else ""
    shares = [f"{name} ({percent(mw / built.sum())})" for name, mw in top.items()]
    opening = "It stands in" if len(top) == (built > 0).sum() else "The places that build the most are"
    return f"{opening} {listed(shares)}."


def _retirement(solved: Solved) -> str:
    table = fleet(solved)
    retired = table[table["kind"] == GENERATION].groupby("series")["retired"].sum()
    retired = retired[retired > MINOR * retired.max()].nlargest(MAX_NAMED)
    plants = [f"{amount(mw, 'MW')} of {nice_name(solved, name)}" for name, mw in retired.items()]
    return f"The plan retires {listed(plants)} early." if plants else ""


def _mix(solved: Solved) -> str:
    """Storage only gives back what was generated, so it is a source only as far as it has an inflow."""
    ports = terminals(solved)
    about = assets(solved).reindex(ports.assets)
    fed = solved.static("StorageUnit").index[solved.series("StorageUnit", "inflow").any(axis=(0, 1))]
    has_inflow = ports.assets.isin([("StorageUnit", name) for name in fed])
    chosen = (about["part"] == GENERATION_PART).to_numpy(bool) | has_inflow
    chosen &= (ports.table["carrier"] == ELECTRICITY).to_numpy(bool)
    generated = np.where(has_inflow, (ports.supplied - ports.used).clip(min=0), ports.supplied)
    supplied = pd.DataFrame(generated[:, chosen].T).groupby(about["technology"].to_numpy()[chosen]).sum()
    ends = [supplied[stage] for stage in (0, len(solved.periods) - 1)]
    if len(supplied) < 2 or not all(end.sum() > VISIBLE * ports.supplied.max() for end in ends):
        return ""
    first, last = (nice_name(solved, end.idxmax()) for end in ends)
    start, finish = (percent(end.max() / end.sum()) for end in ends)
    if len(solved.periods) == 1:
        return f"The largest source of electricity is {first}, with {start} of generation."
    opening = f"The largest source of electricity is {first}, with {start} of generation in {solved.periods[0]}"
    if first == last:
        return f"{opening} and {f'{finish} ' * (finish != start)}in {solved.periods[-1]}."
    return f"{opening}, and by {solved.periods[-1]} it is {last}, with {finish}."


def _emissions(solved: Solved) -> str:
    tonnes = emissions(solved)["emissions_t_per_year"].to_numpy(float)
    if not (largest := np.abs(tonnes).max()) >= 1:
        return ""
    first, last = np.where(np.abs(tonnes) > VISIBLE * largest, tonnes, 0.0)[[0, -1]]
    start, end = (amount(value, "t") if value else "zero" for value in (first, last))
    if len(tonnes) == 1:
        return f"CO₂ emissions are {start} per year."
    if start == end:
        return f"CO₂ emissions are {start} per year in both {solved.periods[0]} and {solved.periods[-1]}."
    verb = "fall" if last < first else "rise"
    return f"CO₂ emissions per year {verb} from {start} in {solved.periods[0]} to {end} in {solved.periods[-1]}."


def _unserved(solved: Solved) -> str:
    ports = terminals(solved)
    sheds = (assets(solved)["function"].reindex(ports.assets) == LOST_LOAD).to_numpy(bool)
    mwh = ports.supplied[:, sheds] @ ports.table["carrier"][sheds].map(mwh_per_unit(solved)).fillna(0.0).to_numpy(float)
    if mwh.max() <= VISIBLE * ports.supplied.max():
        return ""
    when = f" in {solved.periods[mwh.argmax()]}, its worst stage" if len(mwh) > 1 else ""
    return f"The plan leaves {amount(mwh.max(), 'MWh')} of demand per year unserved{when}."
