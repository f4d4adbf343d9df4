"""Whether a network's time steps are short enough to show what its storage is for."""

from __future__ import annotations

import numpy as np
from pypsa import Network

from pypsa_msep.network import records

DAY_HOURS = 24
MAX_STEP_HOURS = 6  # Longer steps blur day and night.


def coarse_step_caveat(n: Network) -> str | None:
    """A sentence for the log and the report, if the steps average out the swings that the network's storage serves."""
    hours = np.sort(n.snapshot_weightings["stores"].to_numpy(float))
    # The step in which the median hour lies, so that a few long segments do not count for more than they are.
    step = hours[np.searchsorted(hours.cumsum(), hours.sum() / 2)] if len(hours) else 0
    units, stores = (records.static(n, component) for component in ("StorageUnit", "Store"))
    has_batteries = (units["max_hours"] <= DAY_HOURS).any() or stores["carrier"].str.contains("(?i)batter").any()
    is_sized = units["p_nom_extendable"].any() or stores["e_nom_extendable"].any()
    if not (step > MAX_STEP_HOURS and has_batteries or step > DAY_HOURS and is_sized):
        return None
    return (
        f"Steps of {round(step, 1):g} hours average out the swings in wind, sun and demand that storage serves, so "
        "the plan is likely to have too little storage and to cost too little. "
        f"Use steps of {MAX_STEP_HOURS} hours or less for figures that you rely on."
    )
