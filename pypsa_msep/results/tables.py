"""Every table in flat form, with its units in its headers or in a column, ready to be written as CSV."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.results.capacities import by_technology, study_builds
from pypsa_msep.results.costs import costs
from pypsa_msep.results.energy import emissions, energy
from pypsa_msep.results.indices import indices
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.storage import discharge_events
from pypsa_msep.results.trading import levelised_costs


def tables(solved: Solved) -> dict[str, pd.DataFrame]:
    """By file stem. Capacities are in the study's units."""
    money = {"currency": solved.currency}
    return {
        "capacities": by_technology(solved).rename(columns=str).reset_index(),
        "builds": study_builds(solved).reset_index(),
        "costs": costs(solved).reset_index().assign(**money),
        "energy": energy(solved).reset_index(),
        "emissions": emissions(solved).reset_index().assign(**money),
        "indices": indices(solved).reset_index(),
        "levelised_costs": levelised_costs(solved).reset_index().assign(**money),
        "discharge_events": discharge_events(solved),
        "convergence": convergence(solved).assign(**money),
    }


def convergence(solved: Solved) -> pd.DataFrame:
    """Bounds and gap after each barrier iteration and each round."""
    numbers = ["lower_bound", "upper_bound", "gap", "seconds"]
    table = pd.DataFrame(solved.record.get("history", []), columns=["phase", "step", *numbers])
    return table.astype(dict.fromkeys(numbers, float))
