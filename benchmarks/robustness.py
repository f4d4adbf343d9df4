"""Solve seeded random studies by decomposition, and compare each with HiGHS on the whole LP.

python benchmarks/robustness.py [--count 200] [--first 0] [--start barrier|cold] [--dump FOLDER]
"""

from __future__ import annotations

import argparse
import logging
import pickle
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pypsa

from pypsa_msep.components import records
from pypsa_msep.model.matrices import to_matrices
from pypsa_msep.solver.problem import LP
from pypsa_msep.study import build_network, load_study, packaged_case
from pypsa_msep.study.synthetic import synthetic_weather
from pypsa_msep.study.validation import validate
from pypsa_msep.study.values import per_stage

GAP = 1e-5
ACCURACY = 1e-6  # of the reference, and the most that a plan may violate a row
MOST_STEPS = 500  # over all stages and weather years: HiGHS then takes about a second
CURRENCIES = {"RMB": 1.0, "EUR": 0.13, "INR": 12.0, "IDR": 2200.0, "million USD": 1.4e-7}


class Draw:
    """One random study: the paper's case 4 with its size, money, technologies, limits and weather all varied."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.random = np.random.default_rng(seed)
        self.stages = int(self.random.integers(1, 9))
        self.years = self.pick(1, 1, 1, 1, 1, 1, 2, 3)
        hours = [h for h in (24, 40, 60, 73, 120, 219, 438) if 8760 // h * self.stages * self.years <= MOST_STEPS]
        self.hours = self.pick(*hours[:2])
        self.size = self.spread(1, 50_000)
        self.currency = self.pick(*CURRENCIES)

    def pick(self, *options: Any) -> Any:
        return options[self.random.integers(len(options))]

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def spread(self, low: float, high: float) -> float:
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def study(self, folder: Path) -> dict[str, Any]:
        case = load_study(packaged_case(4))
        study: dict[str, Any] = {
            "currency": self.currency,
            "profiles": [self.weather(folder / f"weather {year}.csv") for year in range(self.years)],
            "horizon": {
                "first_year": 2025,
                "stages": self.stages,
                "years_per_stage": self.pick(1, 3, 5, 10),
                "discount_rate": self.pick(0.0, 0.03, 0.08, 0.15),
                "hours_per_step": self.hours,
                "accounting": self.pick("paper", "lifecycle"),
            },
            "export": {"capacity_mw": {"first": self.size * self.pick(1, 1, 0.5), "last": self.size}},
        }
        if self.chance(0.85):
            last = self.pick(1.0, 1.0, 1 - 1e-9, 1 - 1e-6, 1 - 1e-3, 0.9, 0.5)
            study["carbon"] = {"reduction": {"first": self.pick(0.0, 0.0, 0.3, last), "last": last}}
        for name in (*case.technologies, "hydrogen_market", "ammonia_market"):
            if self.chance(0.4 if "market" in name else 0.8) or (name == "coal" and "wind" not in study):
                study[name] = self.section(getattr(case, name).model_dump(exclude_none=True))
        for market in (study[name] for name in study if "market" in name):
            if self.chance(0.9):  # selling above the buying price is unbounded, so keep it rare
                buy, sell = market
                market[sell] = np.minimum(market[sell], 0.95 * np.array(market[buy])).tolist()
        return study

    def section(self, keys: dict[str, Any]) -> dict[str, Any]:
        drawn = {}
        for key, value in keys.items():
            if any(word in key for word in ("capex", "cost", "price")):
                if "retirement" not in key or self.chance(0.7):
                    factor = self.spread(0.75, 1.33) if "price" in key else self.spread(0.3, 3)
                    drawn[key] = (per_stage(value, self.stages) * factor * CURRENCIES[self.currency]).tolist()
            elif key.startswith("max_") and (existing := key.replace("max_", "existing_")) in keys:
                limit = value * self.size / 8000 * self.spread(0.5, 4)
                if self.chance(0.6):
                    drawn[key] = limit
                if self.chance(0.2):
                    drawn[existing] = min(limit, self.size) * self.spread(0.05, 0.8)
                    drawn["existing_until"] = self.pick(2026, 2035, 2060)
            elif key == "setpoint_hours":
                drawn[key] = self.hours * self.pick(1, 2, 7)
            elif key == "ramp_per_hour":
                drawn[key] = self.pick(value, 0.1 / self.hours)
            elif key == "transition_hours":
                drawn[key] = self.pick(value, self.hours / 2)
            elif key == "max_ammonia_share":
                drawn[key] = self.pick(1.0, 1.0, 0.2, {"first": 0.0, "last": 1.0})
            elif key.startswith("min_"):
                drawn[key] = self.pick(value, value, 0.0)
            elif key == "lifetime":
                drawn[key] = self.pick(value, value, 5)
            elif key == "ammonia_mwh_per_t" and self.chance(0.8):
                drawn[key] = value
        return drawn

    def weather(self, file: Path) -> str:
        weather = synthetic_weather(int(self.random.integers(10**6)))
        if self.chance(0.4):
            calm = int(self.random.integers(8760))
            weather.iloc[calm : calm + 168 * self.pick(1, 2, 6), weather.columns.get_loc("wind")] = 0.0
        weather.to_csv(file, index=False, float_format="%.4f")
        return str(file)


def random_network(seed: int) -> pypsa.Network:
    with tempfile.TemporaryDirectory() as folder:
        return build_network(validate(Draw(seed).study(Path(folder)), Path(folder) / "random.toml"))


def highs_verdict(lp: LP) -> tuple[str, float]:
    """HiGHS's verdict and optimum, with money and power in units near 1, as its absolute tolerances need."""
    money = np.median(np.abs(lp.cost[lp.cost != 0]))
    power = np.abs(lp.row_upper[lp.row_lower == lp.row_upper]).max(initial=0) or 1.0
    matrix = lp.matrix.tocsr()
    highs = highspy.Highs()
    highs.silent()
    highs.addVars(len(lp.cost), lp.lower / power, lp.upper / power)
    highs.changeColsCost(len(lp.cost), np.arange(len(lp.cost)), lp.cost / money)
    rows = (lp.row_lower / power, lp.row_upper / power)
    highs.addRows(matrix.shape[0], *rows, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    for solver in ("simplex", "ipx"):
        highs.setOptionValue("solver", solver)
        highs.setOptionValue("time_limit", highs.getRunTime() + 60)
        highs.run()
        verdict = highs.modelStatusToString(highs.getModelStatus()).lower()
        if verdict in ("optimal", "infeasible", "unbounded"):
            break
    return verdict, highs.getObjectiveValue() * money * power + lp.offset


@dataclass(frozen=True)
class Outcome:
    verdict: str  # HiGHS's
    fault: str | None
    record: dict[str, Any]  # ours


def compare(seed: int, start: str = "barrier", dump: Path | None = None) -> Outcome:
    n = random_network(seed)
    n.optimize_msep(method="dwd-cg", start=start, gap=GAP, time_limit=300, progress=False)
    lp = to_matrices(n).lp
    verdict, optimum = highs_verdict(lp)
    record = records.meta(n)["results"]["solve"]
    outcome = Outcome(verdict, _fault(record, verdict, optimum), record)
    if dump and (outcome.fault or (verdict == "optimal" and record["fallbacks"])):
        dump.mkdir(parents=True, exist_ok=True)
        (dump / f"study-{seed}.pickle").write_bytes(pickle.dumps(lp))
    return outcome


def _fault(record: dict[str, Any], verdict: str, optimum: float) -> str | None:
    if record["condition"] != verdict:
        return f"ended {record['condition']}"
    if verdict != "optimal":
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
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--start", choices=("barrier", "cold"), default="barrier")
    parser.add_argument("--dump", type=Path, help="save the LP of each study with a fault or a fallback here")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    outcomes = []
    for seed in range(arguments.first, arguments.first + arguments.count):
        outcomes.append(outcome := compare(seed, arguments.start, arguments.dump))
        draw, record = Draw(seed), outcome.record
        print(
            f"{seed:4} {draw.size:8.0f} MW {draw.currency:>11} {draw.stages} x {draw.years} x {draw.hours:3} h "
            f"{outcome.verdict:>10} {record['rounds']:3} rounds {record['fallbacks']:3} fallbacks "
            f"{record['seconds']['solve']:6.1f} s  {'FAULT: ' + outcome.fault if outcome.fault else 'agrees'}",
            flush=True,
        )
    faults = sum(outcome.fault is not None for outcome in outcomes)
    clean = [outcome.record["fallbacks"] == 0 for outcome in outcomes if outcome.verdict == "optimal"]
    verdicts = ", ".join(f"{count} {verdict}" for verdict, count in Counter(o.verdict for o in outcomes).items())
    print(f"{len(outcomes) - faults} of {len(outcomes)} agree with HiGHS ({verdicts})")
    print(f"{sum(clean)} of {len(clean)} feasible studies need no fallback ({sum(clean) / max(len(clean), 1):.1%})")
    return int(faults > 0 or sum(clean) < 0.98 * len(clean))


if __name__ == "__main__":
    sys.exit(main())
