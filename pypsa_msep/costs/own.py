"""The costs and lifetime that an asset has in PyPSA's own attributes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.costs.annuity import annuity_factor
from pypsa_msep.network import records
from pypsa_msep.network.staged import NEUTRAL, OWN_LIFETIME, OWN_RATE


def own_values(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """The native attributes that staging takes over, as NaN where they are at their defaults."""
    own = {key: records.number(table, key) for key in (*NEUTRAL, "discount_rate")}
    own = {key: values.mask(values == NEUTRAL.get(key, np.nan)) for key, values in own.items()}
    lifetime, rate = records.number(table, OWN_LIFETIME), records.number(table, OWN_RATE)
    own["lifetime"] = own["lifetime"].fillna(lifetime)
    is_stand_in = np.isclose(own["discount_rate"], annuity_factor(rate, lifetime), rtol=1e-9)
    own["discount_rate"] = own["discount_rate"].mask(is_stand_in, rate)
    return {key: values.to_numpy() for key, values in own.items()}
