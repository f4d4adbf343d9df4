"""Which snapshots each stage of a plan was solved on."""

from __future__ import annotations

import numpy as np
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.series import stage_of_snapshots


def solved_rows(n: Network) -> dict[int, np.ndarray]:
    """By period, the positions in `n.snapshots`. A period that the solve left out is missing."""
    spans = records.meta(n).get("results", {}).get("solve", {}).get("snapshots") or [(0, len(n.snapshots))]
    rows = np.concatenate([np.arange(*span) for span in spans])
    periods = records.periods(n).to_numpy()[stage_of_snapshots(n)[rows]]
    return {int(period): rows[periods == period] for period in np.unique(periods)}
