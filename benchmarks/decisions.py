"""Solves that go beyond one LP, each as a multiple of a plain solve in the same process."""

from __future__ import annotations

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import models
from benchmarks.timing import Row

DIRECTIONS = 10


def _record(n: Any) -> Row:
    return n.meta["msep"]["results"]["solve"]


def _seconds(n: Any, **arguments: Any) -> float:
    """Those of the solve alone. The kernel may need compiling for this model, and then the second solve counts."""
    steps: list[Any] = []
    _, condition = n.optimize_msep(progress=steps.append, **arguments)
    if condition != "optimal" or _record(n)["method"] != "dwd-cg":
        raise SystemExit(f"A solve ended as {condition}, by {_record(n)['method']}")
    if any(step.phase == "compile" for step in steps) and not arguments.get("warm_start"):
        return _seconds(n, **arguments)
    return _record(n)["seconds"]["solve"]


def _carriers(n: Any, *components: str) -> list[str]:
    return list(
        dict.fromkeys(
            carrier for kind in components for carrier in n.c[kind].static.query("msep_staged == 1")["carrier"]
        )
    )


def _built(n: Any) -> list[str]:
    kinds = [
        kind for kind in ("Generator", "Link", "Process", "Store", "StorageUnit") if "msep_staged" in n.c[kind].static
    ]
    return _carriers(n, *kinds)


def warm(model: models.Model) -> Row:
    """Each carrier's cost of building, and each load, changes up or down by the share."""
    first, rng = models.network(model), np.random.default_rng(0)
    row = {"s": _seconds(first), "building s": _record(first)["seconds"]["build"]}
    for share in (0.02, 0.3):
        n = models.network(model)
        for carrier in _built(n):
            n.msep.set_costs(carrier, factor=1 + share * rng.choice([-1, 1]))
        for load in n.loads.index:
            n.msep.set_demand(load, factor=1 + share * rng.choice([-1, 1]))
        fresh, cost = _seconds(n), _record(n)["npc"]
        row[f"{share:.0%} x fresh"] = _seconds(n, warm_start=first) / fresh
        if abs(_record(n)["npc"] / cost - 1) > 1e-4:
            raise SystemExit("A warm start changed the cost")
    return row


def units(model: models.Model) -> Row:
    """On a site, coal comes in 600 MW and ammonia in 400. On a grid, gas comes in 400 MW and circuits in 1,700."""
    n = models.network(model)
    row = {"s": (plain := _seconds(n))}
    if isinstance(model, Path):
        whole = {("Generator", "coal"): 600, ("Process", "haber_bosch"): 400}
    else:
        gas = n.generators.index[n.generators["carrier"].str.contains("CGT|gas") & n.generators["p_nom_extendable"]]
        whole = {("Generator", name): 400 for name in gas} | {
            ("Line", name): 1700 for name in n.lines.index[n.lines["s_nom_extendable"]]
        }
    for asset, size in whole.items():
        n.msep.make_staged(*asset, unit_size=size)
    row |= {"units x plain": _seconds(n) / plain, "integers": n.model.integers.nvars, "rounds": _record(n)["rounds"]}
    if isinstance(model, Path):
        keys = {"committable": True, "start_up_cost_per_mw": 400, "min_up_hours": 8, "min_down_hours": 8}
        changes = {f"{section}.{key}": value for section in ("coal", "haber_bosch") for key, value in keys.items()}
        import pypsa_msep

        row["commitment x plain"] = _seconds(pypsa_msep.read_study(model, changes)) / plain
    return row


def alternatives(model: models.Model) -> Row:
    """The least and the most of the first five carriers that can be built, within 5% of the least cost."""
    n = models.network(model)
    plain, found = _seconds(n), []
    for carrier, sense in product(_built(n)[: DIRECTIONS // 2], ("min", "max")):
        record = _record(n.msep.near_optimal({carrier: 1}, sense=sense, progress=False))
        found.append(record["seconds"]["solve"] / plain if record["condition"] == "optimal" else np.nan)
    return {"s": plain, "mean x plain": float(np.mean(found)), "each": np.round(found, 1).tolist()}


def tree(three_stages: Path, thirteen_stages: Path) -> Row:
    """Demand grows by one of three steps in each later stage, which makes nine leaves and 13 blocks."""
    plain, n = _seconds(models.network(thirteen_stages)), models.network(three_stages)
    steps = {"low": 0.9, "mid": 1.0, "high": 1.1}
    leaves = {f"{a} {b}": [1, steps[a], steps[a] * steps[b]] for a, b in product(steps, steps)}
    n.set_scenarios(list(leaves))
    for name, factors in leaves.items():
        n.msep.set_demand(factor=factors, scenario=name)
    n.msep.set_branching({n.periods[1]: [[f"{a} {b}" for b in steps] for a in steps], n.periods[2]: None})
    return {"13 stages s": plain, "x 13 stages": _seconds(n) / plain, "building s": _record(n)["seconds"]["build"]}
