"""A study's network at a longer step."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.errors import InputError
from pypsa_msep.network.files import refusals_of_pypsa, without_dtype_notice

RAMP_LIMITS = ("ramp_limit_up", "ramp_limit_down")


def coarsened(n: pypsa.Network, hours: int) -> pypsa.Network:
    """The network with its series averaged over steps of this length."""
    times = n.snapshots
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        raise InputError("horizon.hours_per_step: the network's snapshots are not the times of one year; leave it out")
    own = (times[1:] - times[:-1]).min() / pd.Timedelta(hours=1)
    steps = (times - times[0].normalize()) // pd.Timedelta(hours=hours)
    if hours == own:
        return n
    if own <= 0 or hours % own or not np.allclose(n.snapshot_weightings.groupby(steps).std().fillna(0), 0):
        raise InputError(
            f"horizon.hours_per_step: the network's steps of {own:g} h cannot be averaged to {hours} h. The new step "
            "must be a multiple of theirs, and join only snapshots of equal weight. Leave it out to keep them."
        )
    with refusals_of_pypsa(), without_dtype_notice():
        coarse = n.cluster.temporal.resample(f"{hours}h")
    # PyPSA's ramp limits are per snapshot.
    for component in coarse.components:
        for key in RAMP_LIMITS:
            for table in (component.static, component.dynamic):
                if key in table:
                    table[key] = table[key] * (hours / own)
    return coarse
