"""The first stage that fails, by how much, and which limits conflict there."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.diagnosis.elastic import (
    Slacks,
    elastic_lp,
    hours_of,
    is_balance,
    largest_entries,
    on_limits,
    relaxations,
    row_blocks,
)
from pypsa_msep.diagnosis.finding import Diagnosis, Solve, amount, bullets, in_stage, locate_columns, locate_rows
from pypsa_msep.diagnosis.limits import describe_bound, describe_row, global_name, is_built_in, name_row
from pypsa_msep.model.matrices import Matrices
from pypsa_msep.network.stages import span
from pypsa_msep.solver import Stop, Stopped, solve_by_highs, typical_rhs
from pypsa_msep.solver.problem import LP, MASTER, BlockLP, Flags, Floats, Ints, Solution

CLOSE = 1e-2  # Up to this gap, an elastic LP's prices still tell which stages fail.
MODEST, HIGHS_SECONDS = 500_000, 30  # HiGHS gets a last try of this length, up to this many matrix entries.
MATTERS = 1e-3  # A limit is named if it accounts for this share of the first stage's shortfall.


def why_infeasible(n: pypsa.Network, matrices: Matrices, solve: Solve) -> Diagnosis | None:
    lp = matrices.lp
    if len(crossed := np.flatnonzero(lp.lower > lp.upper)):
        places = locate_columns(n, matrices, crossed).drop_duplicates(["item", "name"])
        limits = [name_row(place, "variable") for _, place in places.iterrows()]
        return Diagnosis(
            "\n".join(["The plan is infeasible. A lower bound exceeds its upper bound:", *bullets(limits)])
        )
    if len(rows := matrices.impossible_rows()):
        missed = locate_rows(n, matrices, rows)
        miss = np.clip(0.0, lp.row_lower[rows], lp.row_upper[rows])
        return _report(n, _with_periods(n, missed).assign(miss=miss), lp.row_lower, None)
    if found := _in_investment(n, matrices):
        return found
    for slacks in relaxations(n, matrices):
        solution = solve(elastic_lp(lp, slacks))
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        if solution.x is not None and solution.row_dual is not None and solution.gap <= CLOSE:
            return _read(n, matrices, slacks, solution, solve)
        if solution.status == "time_limit":
            return None
    return _read(n, matrices, slacks, _by_highs(elastic_lp(lp, slacks))) if lp.matrix.nnz <= MODEST else None


def _by_highs(lp: LP) -> Solution:
    try:
        return solve_by_highs(lp, Stop(HIGHS_SECONDS))
    except Stopped:
        return Solution("time_limit")


def _in_investment(n: pypsa.Network, matrices: Matrices) -> Diagnosis | None:
    """Limits on capacity that contradict each other, whatever the operation. Their rows make a tiny LP."""
    lp = matrices.lp
    rows = np.flatnonzero(~_in_operation(lp) & (np.diff(lp.matrix.indptr) > 0))
    if not len(rows):
        return None
    slacks = on_limits(lp, rows)
    whole = elastic_lp(lp, slacks)
    columns = np.flatnonzero(whole.block == MASTER)
    sides = whole.row_lower[rows], whole.row_upper[rows]
    part = LP(whole.matrix[rows][:, columns], *sides, whole.cost[columns], whole.lower[columns], whole.upper[columns])
    solution = _by_highs(part)
    if solution.x is None or solution.row_dual is None:
        return None
    x, dual = np.zeros(len(whole.cost)), np.zeros(len(lp.row_lower))
    x[columns], dual[rows] = solution.x, solution.row_dual
    return _read(n, matrices, slacks, replace(solution, x=x, row_dual=dual))


def _in_operation(lp: BlockLP) -> Flags:
    """The rows that hold a stage's variable."""
    return abs(lp.matrix) @ (lp.block != MASTER) > 0


def _read(
    n: pypsa.Network, matrices: Matrices, slacks: Slacks, solution: Solution, solve: Solve | None = None
) -> Diagnosis | None:
    """With `solve`, a first shortfall that drowns in the gap of larger, later ones is measured again."""
    lp = matrices.lp
    if (missed := _missed(n, matrices, slacks, solution)) is None:
        return None
    first = missed["period"].astype(float).min()
    is_later = missed["period"].astype(float) > first
    paid = missed.loc[~is_later, "paid"].sum()
    if solve and is_later.any() and solution.objective - solution.lower_bound > MATTERS * paid:
        periods = np.array([stage.period for stage in matrices.stages] + [first])
        discount = paid / solution.objective
        cheaper = np.where(periods[row_blocks(lp, slacks.row)[1]] > first, discount, 1.0)
        again = solve(elastic_lp(lp, slacks := replace(slacks, price=slacks.price * cheaper)))
        if again.gap <= CLOSE and (sharper := _missed(n, matrices, slacks, again)) is not None:
            sharper = sharper[~(sharper["period"].astype(float) > first)]
            if len(sharper):
                solution, paid, missed = again, sharper["paid"].sum(), pd.concat([sharper, missed[is_later]])
    assert solution.x is not None and solution.row_dual is not None
    conflicts = _conflicts(n, matrices, solution.x[: len(lp.cost)], solution.row_dual, MATTERS * paid)
    return _report(n, missed, lp.row_lower, conflicts)


def _missed(n: pypsa.Network, matrices: Matrices, slacks: Slacks, solution: Solution) -> pd.DataFrame | None:
    """The rows whose slacks an elastic LP needs, with `miss` and what is `paid` for it."""
    lp = matrices.lp
    if solution.x is None or solution.row_dual is None:
        return None
    used = solution.x[len(lp.cost) :]
    # An interior point uses a little of every slack. One that is needed has driven its row's price up to its own.
    is_needed = slacks.sign * solution.row_dual[slacks.row] > slacks.price / 2
    real = is_needed & (used > 1e-7 * typical_rhs(lp) * largest_entries(lp, slacks.row))
    if not real.any():
        return None
    places = _places(n, matrices, slacks.row[real])
    return places.assign(miss=(slacks.sign * used)[real], paid=(used * slacks.price)[real])


def _places(n: pypsa.Network, matrices: Matrices, rows: Ints) -> pd.DataFrame:
    """Rows with their coordinates. One that has no period but lies within one takes that period."""
    places = locate_rows(n, matrices, rows)
    periods = np.array([stage.period for stage in matrices.stages] + [None], dtype=object)
    blocks = row_blocks(matrices.lp, rows)
    first, last = (periods[block] for block in blocks)
    places.loc[blocks[1] == MASTER, "scenario"] = None  # A limit on investment binds every scenario.
    places["period"] = np.where(places["period"].isna() & (first == last), first, places["period"])
    return _with_periods(n, places)


def _with_periods(n: pypsa.Network, places: pd.DataFrame) -> pd.DataFrame:
    """Rows of global constraints take the period that the network gives them."""
    table = n.c.global_constraints.static
    period = dict(zip(table.index.get_level_values("name"), table["investment_period"], strict=True))
    for item in places["item"].unique():
        stated = period.get(global_name(item), np.nan)
        if pd.notna(stated):
            places.loc[places["item"] == item, "period"] = int(stated)
    return places


def _conflicts(n: pypsa.Network, matrices: Matrices, x: Floats, dual: Floats, least: float) -> pd.DataFrame:
    """The limits that are worth `least` or more in the elastic LP: together they prove that it is not met for free."""
    of_rows = _worth_of_rows(n, matrices, x, dual)
    rows = np.flatnonzero(of_rows > least / len(of_rows))  # All the others together are worth less.
    places = _places(n, matrices, rows).assign(worth=of_rows[rows])
    summed = places.groupby(["item", "name", "period", "scenario"], dropna=False)["worth"].sum().reset_index()
    found = [
        (*described, place["period"], place["scenario"], place["worth"])
        for _, place in summed[summed["worth"] > least].iterrows()
        if (described := describe_row(n, place))
    ]
    found += _binding_bounds(n, matrices, x, dual, least)
    table = pd.DataFrame(found, columns=["phrase", "is_rule", "period", "scenario", "worth"])
    return table.sort_values(["is_rule", "worth"], ascending=[True, False])


def _binding_bounds(n: pypsa.Network, matrices: Matrices, x: Floats, dual: Floats, least: float) -> Iterator[tuple]:
    """Bounds on investment, each with the first period that it holds back."""
    lp = matrices.lp
    columns = np.flatnonzero(lp.block == MASTER)
    gain, gain_in_operation = (((dual * rows) @ lp.matrix)[columns] for rows in (1.0, _in_operation(lp)))
    size = np.maximum(np.abs(x[columns]), typical_rhs(lp))
    places = locate_columns(n, matrices, columns)
    is_wanted = gain_in_operation * size > least
    worth = np.abs(gain) * np.where(gain > 0, size, np.abs(x[columns]))
    binds = np.isfinite(np.where(gain > 0, lp.upper[columns], lp.lower[columns])) & (worth > least)
    for i in np.flatnonzero(binds):
        place, period = places.iloc[i], None
        if gain[i] > 0:  # Capacity once built stays, so a later stage's limit may be what an earlier stage lacks.
            same = (places["item"] == place["item"]) & (places["name"] == place["name"])
            period = min([place["period"], *places.loc[same & is_wanted, "period"]])
        if phrase := describe_bound(n, place, bool(gain[i] > 0)):
            yield phrase, False, period, place["scenario"], worth[i]


def _worth_of_rows(n: pypsa.Network, matrices: Matrices, x: Floats, dual: Floats) -> Floats:
    """Each row's price times its size."""
    lp = matrices.lp
    size, typical = abs(lp.matrix) @ np.abs(x), typical_rhs(lp)
    # A limit of zero has no size of its own. Only a yearly upper one is a choice; the others just say "not negative".
    for _, constraint in n.model.constraints.items():
        if "snapshot" not in constraint.labels.dims:
            span = matrices.rows_of(constraint)
            rows = span.start + np.flatnonzero(dual[span] < 0)
            size[rows] = np.maximum(size[rows], typical * largest_entries(lp, rows))
    return np.abs(dual) * size


def _report(n: pypsa.Network, missed: pd.DataFrame, load: Floats, conflicts: pd.DataFrame | None) -> Diagnosis:
    """`missed` has the rows that fail, with `miss` above zero where they fall short."""
    periods = sorted(missed["period"].dropna().unique())
    period = int(periods[0]) if periods else None
    first = missed[missed["period"].isna() | (missed["period"] == period)]
    scenario = next(iter(first["scenario"].dropna()), None)
    first = first[first["scenario"].isna() | (first["scenario"] == scenario)]
    lines = ["The plan is infeasible."]
    if where := in_stage(period, scenario):
        lines[0] += f" The first stage that fails is{where.removeprefix(' in')}."

    on_bus = first["item"].map(is_balance).to_numpy(dtype=bool)
    buses = first[on_bus].assign(energy=lambda rows: rows["miss"] * hours_of(n, rows))
    short = buses[(buses["miss"] > 0) & (load[buses.index] > 0)]
    unit = "MWh" if period is None else f"MWh per {span(n)}"
    lines += _energy(short, "of load would go unserved", unit)
    lines += _energy(buses[(buses["miss"] > 0) & (load[buses.index] <= 0)], "that plants must draw is lacking", unit)
    lines += _energy(buses[buses["miss"] < 0], "that must be produced has nowhere to go", unit)
    broken = []
    for _, rows in first[~on_bus].groupby(["item", "name"], dropna=False):
        place = rows.iloc[int(rows["miss"].abs().to_numpy().argmax())]
        if place["item"].endswith("-stock") and is_built_in(n, place["item"]):
            lines.append(f"No capacity of {place['name']!r} keeps to all of its limits.")
            continue
        broken.append((describe_row(n, place) or [name_row(place)])[0])
        when = f" at {_time(place['timestep'])}" if pd.notna(place["timestep"]) else ""
        lines.append(f"No plan meets {broken[-1]}: the closest misses it by {amount(abs(place['miss']))}{when}.")
    lines = lines[:6]

    limits = broken + _in_conflict(conflicts, period, scenario, with_rules=len(short) < len(first))
    limits = list(dict.fromkeys(limits))
    if conflicts is None:
        lines.append("No asset that could change this is in service.")
    elif limits:
        lines += ["The limits that conflict:", *bullets(limits)]
    else:
        lines.append("No limit is to blame: at those times no asset can supply or take that energy, at any size.")
    if periods[1:]:
        lines.append(f"Later stages fail too: {', '.join(str(int(year)) for year in periods[1:])}.")
    return Diagnosis("\n".join(lines), period, scenario, limits, float(short["energy"].sum()) if len(short) else None)


def _in_conflict(conflicts: pd.DataFrame | None, period: int | None, scenario: Any, with_rules: bool) -> list[str]:
    if conflicts is None:
        return []
    if scenario is not None:
        conflicts = conflicts[conflicts["scenario"].isna() | (conflicts["scenario"] == scenario)]
    if period is not None:
        here = conflicts[conflicts["period"].isna() | (conflicts["period"] <= period)]
        conflicts = here if len(here) else conflicts  # A later stage's limit can be what stops a build.
    if not with_rules and not conflicts["is_rule"].all():
        conflicts = conflicts[~conflicts["is_rule"].astype(bool)]
    return conflicts["phrase"].tolist()


def _energy(rows: pd.DataFrame, fate: str, unit: str) -> list[str]:
    if rows.empty:
        return []
    worst = rows.iloc[int(rows["miss"].abs().to_numpy().argmax())]
    times = rows["timestep"].drop_duplicates()
    buses = rows["name"].unique().tolist()
    where = f"bus {buses[0]!r}" if len(buses) == 1 else f"{len(buses)} buses, above all {worst['name']!r}"
    peak = f"{amount(abs(worst['miss']))} MW at {_time(worst['timestep'])}"
    if len(times) > 1:
        peak = f"in {len(times):,} time steps from {_time(times.min())} to {_time(times.max())}, and up to {peak}"
    energy = f"{amount(abs(rows['energy'].sum()))} {unit}"
    return [f"At best, {energy} {fate} at {where}: {peak}."]


def _time(timestep: Any) -> str:
    """Without the year, which is the weather's and not the stage's."""
    if isinstance(timestep, pd.Timestamp | np.datetime64):
        moment = pd.Timestamp(timestep)
        return f"{moment.day} {moment:%b %H:%M}"
    return f"snapshot {timestep}"
