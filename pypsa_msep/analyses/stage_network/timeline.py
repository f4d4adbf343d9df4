"""Which snapshots each stage of a plan was solved on, and which assets were in service in it."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.series import stage_of_snapshots
from pypsa_msep.network.service import out_of_service
from pypsa_msep.network.yearly import is_run_yearly


def solved_rows(n: Network) -> dict[int, np.ndarray]:
    """By period, the positions in `n.snapshots`. A period that the solve left out is missing."""
    spans = records.meta(n).get("results", {}).get("solve", {}).get("snapshots") or [(0, len(n.snapshots))]
    rows = np.concatenate([np.arange(*span) for span in spans])
    periods = records.periods(n).to_numpy()[stage_of_snapshots(n)[rows]]
    return {int(period): rows[periods == period] for period in np.unique(periods)}


def in_service(n: Network, *components: str) -> dict[str, pd.DataFrame]:
    """By component, whether the plan's model had each asset active, with a column for each period."""
    # The model of an earlier release kept staged assets active throughout.
    absent, found = out_of_service(n) if is_run_yearly(n) else {}, {}
    for component in components:
        c = n.c[component]
        active = pd.DataFrame({period: c.get_active_assets(period) for period in n.periods}, dtype=bool)
        if component in absent:
            active &= ~absent[component].reindex(active.index.get_level_values("name"), fill_value=False).to_numpy(bool)
        found[component] = active
    return found
