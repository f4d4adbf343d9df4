"""The attributes of linearised commitment, which PyPSA's own `committable` gives way to on our assets."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.network import records

COMMITTED = "msep_committable"
UNIT = "msep_start_up_unit"  # The costs of starting, stopping and standing by are for this much capacity.
COMPONENTS = ("Generator", "Link", "Process")


def is_committed(table: pd.DataFrame) -> pd.Series:
    return records.number(table, COMMITTED) == 1
