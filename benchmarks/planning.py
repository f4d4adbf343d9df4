"""A whole `n.optimize_msep()`, through the public interface alone, so that another release can be timed alike."""

from __future__ import annotations

import os
import sys
import time
from pathlib import Path
from typing import Any

from benchmarks import models
from benchmarks.timing import Row


def plan(model: models.Model, cores: int | None = None, checkout: Path | None = None) -> Row:
    """Solve with the default arguments, on all cores or on so many, with this package or the one in `checkout`."""
    if checkout is not None:
        sys.path.insert(0, str(checkout))
    if cores is not None and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    n, steps = models.network(model), []
    if checkout is not None and checkout.resolve() not in Path(sys.modules["pypsa_msep"].__file__).resolve().parents:
        raise SystemExit(f"{checkout} holds no pypsa_msep")
    _, condition = n.optimize_msep(workers=cores, progress=steps.append)
    record: dict[str, Any] = n.meta["msep"]["results"]["solve"]
    row = {"status": condition, "cost": record["npc"], "s": record["seconds"]["solve"]}
    row |= {"with building s": record["seconds"]["total"], "variables": n.model.nvars}
    row |= {key: record[key] for key in ("method", "rounds", "fallbacks")}
    row["iterations"] = sum(step.phase == "barrier" for step in steps)
    if iterations := [step.seconds for step in steps if step.phase == "barrier"]:
        row["after the last iteration s"] = row["s"] - iterations[-1]
    sizes = (n.c[name].static.filter(like="_nom_opt") for name in ("Generator", "Link", "StorageUnit", "Store"))
    row["assets under 1 MW"] = sum(int(((size > 0) & (size < 1)).to_numpy().sum()) for size in sizes)
    return row | ({"compiled": True} if any(step.phase == "compile" for step in steps) else {})


def stress(study: Path, years: int) -> Row:
    """A whole `n.msep.stress_test` of the study's plan on so many synthetic years."""
    n = models.network(study)
    n.optimize_msep(progress=False)
    began = time.perf_counter()
    table = n.msep.stress_test(list(range(years)), progress=False)
    return {"status": ", ".join(table["condition"].unique()), "with building s": time.perf_counter() - began}
