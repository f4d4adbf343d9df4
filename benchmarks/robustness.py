"""Solve seeded random sites or grids by decomposition, and compare each with HiGHS on the whole LP.

python -m benchmarks.robustness sites|grids|sectors [--count 200] [--first 0] [--start barrier|cold] [--dump FOLDER]
"""

from __future__ import annotations

import argparse
import logging
import pickle
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from benchmarks.draws import GridDraw, SectorDraw, SiteDraw
from pypsa_msep.model.matrices import to_matrices
from pypsa_msep.network import records
from pypsa_msep.solver.problem import LP

GAP = 1e-5
ACCURACY = 1e-6  # of the reference, and the most that a plan may violate a row
DRAWS = {"sites": SiteDraw, "grids": GridDraw, "sectors": SectorDraw}


def highs_status(lp: LP) -> tuple[str, float]:
    """HiGHS's status and optimum, with money and power in units near 1, as its absolute tolerances need."""
    money = np.median(np.abs(lp.cost[lp.cost != 0]))
    flows = np.abs(lp.row_upper[(lp.row_lower == lp.row_upper) & (lp.row_upper != 0)])
    power = np.median(flows) if len(flows) else 1.0
    matrix = lp.matrix.tocsr()
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)  # By default, it can stop 6e-6 above the optimum.
    highs.addVars(len(lp.cost), lp.lower / power, lp.upper / power)
    highs.changeColsCost(len(lp.cost), np.arange(len(lp.cost)), lp.cost / money)
    rows = (lp.row_lower / power, lp.row_upper / power)
    highs.addRows(matrix.shape[0], *rows, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    for solver in ("simplex", "ipx"):
        highs.setOptionValue("solver", solver)
        highs.setOptionValue("time_limit", highs.getRunTime() + 60)
        highs.run()
        status = highs.modelStatusToString(highs.getModelStatus()).lower()
        if status in ("optimal", "infeasible", "unbounded"):
            break
    return status, highs.getObjectiveValue() * money * power + lp.offset


@dataclass(frozen=True)
class Outcome:
    status: str  # HiGHS's
    fault: str | None
    record: dict[str, Any]  # ours


def compare(draw: SiteDraw | GridDraw | SectorDraw, start: str = "barrier", dump: Path | None = None) -> Outcome:
    n = draw.network()
    n.optimize_msep(method="dwd-cg", start=start, gap=GAP, time_limit=300, progress=False)
    lp = to_matrices(n).lp
    status, optimum = highs_status(lp)
    record = records.meta(n)["results"]["solve"]
    outcome = Outcome(status, _fault(record, status, optimum), record)
    if dump and (outcome.fault or (status == "optimal" and record["fallbacks"])):
        dump.mkdir(parents=True, exist_ok=True)
        (dump / f"{type(draw).__name__}-{draw.seed}.pickle").write_bytes(pickle.dumps(lp))
    return outcome


def _fault(record: dict[str, Any], status: str, optimum: float) -> str | None:
    if record["condition"] != status:
        return f"ended {record['condition']}"
    if status != "optimal":
        return None
    if not -ACCURACY <= (record["npc"] - optimum) / abs(optimum) <= GAP + ACCURACY:
        return f"cost {record['npc']:.9g}, against {optimum:.9g}"
    if (record["lower_bound"] - optimum) / abs(optimum) > ACCURACY:
        return f"lower bound {record['lower_bound']:.9g} is above {optimum:.9g}"
    if record["max_violation"] > ACCURACY:
        return f"violation {record['max_violation']:.1e}"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=DRAWS)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--start", choices=("barrier", "cold"), default="barrier")
    parser.add_argument("--dump", type=Path, help="save the LP of each model with a fault or a fallback here")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    outcomes = []
    for seed in range(arguments.first, arguments.first + arguments.count):
        draw = DRAWS[arguments.kind](seed)
        outcomes.append(outcome := compare(draw, arguments.start, arguments.dump))
        record = outcome.record
        print(
            f"{seed:4} {draw} {outcome.status:>10} {record['rounds']:3} rounds {record['fallbacks']:3} fallbacks "
            f"{record['seconds']['solve']:6.1f} s  {'FAULT: ' + outcome.fault if outcome.fault else 'agrees'}",
            flush=True,
        )
    faults = sum(outcome.fault is not None for outcome in outcomes)
    clean = [outcome.record["fallbacks"] == 0 for outcome in outcomes if outcome.status == "optimal"]
    statuses = ", ".join(f"{count} {status}" for status, count in Counter(o.status for o in outcomes).items())
    print(f"{len(outcomes) - faults} of {len(outcomes)} agree with HiGHS ({statuses})")
    print(f"{sum(clean)} of {len(clean)} feasible models need no fallback ({sum(clean) / max(len(clean), 1):.1%})")
    return int(faults > 0 or sum(clean) < 0.98 * len(clean))


if __name__ == "__main__":
    sys.exit(main())
