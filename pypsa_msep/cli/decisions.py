"""The analyses that follow a run's solve, as its study and its flags ask for them."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import pypsa

from pypsa_msep import log
from pypsa_msep.analyses.break_even import break_even
from pypsa_msep.analyses.near_optimal import SLACK, capacity_ranges, near_optimal
from pypsa_msep.analyses.regret import regret
from pypsa_msep.errors import InputError, SolveError
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check, suggestion
from pypsa_msep.results.decisions import BREAK_EVEN, RANGES, REGRET
from pypsa_msep.results.rejected import rejected
from pypsa_msep.results.solved import Solved

logger = log.Logger(__name__)

REJECTED = "rejected"
SENSES = {"minimise": "min", "maximise": "max"}
OF_CARRIERS = ("ranges", "break_even", *SENSES)


def wanted(n: pypsa.Network, flags: Mapping[str, Any], is_rolling: bool) -> dict[str, Any]:
    """The study's `[decisions]` under the flags. They are checked now, since the solve may take hours."""
    asked = n.meta.get("msep_study", {}).get("inputs", {}).get("decisions", {}) | {
        key: value for key, value in flags.items() if value is not None
    }
    asked, check = {key: value for key, value in asked.items() if value or key == "slack"}, Check(n, "decisions")
    tables = [records.static(n, component) for component in records.NOMINAL]
    known = {
        label
        for table in tables
        for label in records.text(table, "carrier").replace("", None).fillna(table.index.to_series())
    }
    for key in OF_CARRIERS:
        for name in asked.get(key, ()):
            if name not in known and name.rpartition(" (")[0] not in known and (key, name) != ("break_even", REJECTED):
                check.fault(f"{key} has {name!r}, which is the carrier of no asset.{suggestion(name, known)}")
    if "slack" in asked:
        check.number("slack", asked["slack"], SLACK)
        if asked.keys().isdisjoint(["ranges", *SENSES]):
            check.fault("slack has no effect without ranges, minimise or maximise.")
    if asked.keys() >= SENSES.keys():
        check.fault("Give either minimise or maximise.")
    if "regret" in asked and len(n.scenarios) < 2:
        check.fault("regret needs at least two scenarios.")
    if asked and is_rolling:
        check.fault("They compare with the least possible cost, which limited foresight does not give.")
    check.finish()
    return asked


def decide(n: pypsa.Network, asked: Mapping[str, Any], settings: dict[str, Any]) -> tuple[pypsa.Network, bool]:
    """The plan to deliver, and whether all was worked out. No failure here may cost the user the plan."""
    settings, slack = settings | {"progress": False}, {key: asked[key] for key in asked.keys() & {"slack"}}
    try:
        if "ranges" in asked:
            logger.info("Finding the ranges of %s.", ", ".join(asked["ranges"]))
            capacity_ranges(n, asked["ranges"], **slack, **settings)
        named = [
            each
            for name in asked.get("break_even", ())
            for each in (rejected(Solved(n)) if name == REJECTED else [name])
        ]
        for name in dict.fromkeys(named):
            logger.info("Finding the break-even cost of %s.", name)
            break_even(n, name, **settings)
        if "regret" in asked:
            logger.info("Trying each future's plan in the others.")
            regret(n, **settings)
        for key in asked.keys() & SENSES:
            logger.info(
                "Finding the plan with the %s %s.", "least" if key == "minimise" else "most", " and ".join(asked[key])
            )
            other = near_optimal(n, dict.fromkeys(asked[key], 1.0), sense=SENSES[key], **slack, **settings)
            results = records.meta(n)["results"]
            records.edit_meta(other)["results"] |= {
                name: copy.deepcopy(results[name]) for name in results.keys() & {BREAK_EVEN, REGRET, RANGES}
            }
            return other, records.meta(other)["results"]["solve"]["condition"] == "optimal"
    except (InputError, SolveError, KeyboardInterrupt) as error:
        logger.warning(
            "%s The results have the cheapest plan, and what was found until then.", str(error) or "Interrupted."
        )
        return n, False
    return n, True
