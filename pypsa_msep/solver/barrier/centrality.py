"""Gondzio's centrality correctors: further solves with one factorisation, each for a longer step.

A corrector looks at a step that is somewhat too long, and aims at moving its outlying products s z back towards mu.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pypsa_msep.solver.barrier.vectors import Part
from pypsa_msep.solver.problem import Floats
from pypsa_msep.solver.runtime.jit import compiled
from pypsa_msep.solver.settings import CENTRAL_PRODUCTS, MAX_CORRECTIONS


class TrialStep(NamedTuple):
    primal: float  # length
    dual: float
    mu: float  # The step aims at this mu.


def centred(slack: Floats, price: Floats, product: Floats, room: float) -> tuple[Floats, Floats]:
    """The nearest positive pairs with this product. With `room`, a product may be larger by its inverse."""
    price = price.clip(min=0)
    excess = slack - price
    larger = np.abs(excess) / 2 + np.sqrt(excess**2 / 4 + product)
    s = np.where(excess > 0, larger, product / larger)
    z = product / s
    if room:
        s = np.maximum(s, np.minimum(np.abs(slack) + room, np.maximum(slack, s / room)))
        z = np.maximum(z, np.minimum(price, product / room / s))
    return s, z


@compiled
def aim_at_central_products(
    part: Part, weight: Floats, s: Floats, z: Floats, ds: Floats, dz: Floats, delta: float, trial: TrialStep
) -> None:
    """Add to the direction the changes of price and slack while x stays as it is. A solve then completes them."""
    (low, high), (most_down, most_up) = CENTRAL_PRODUCTS, MAX_CORRECTIONS
    for i in range(part.first_row, part.end_row):
        mu = trial.mu * weight[i]
        for lane in range(s.shape[1]):
            product = (s[i, lane] + trial.primal * ds[i, lane]) * (z[i, lane] + trial.dual * dz[i, lane])
            wanted = (min(max(product, low * mu), high * mu) - product) / min(trial.primal, trial.dual)
            change = min(max(wanted, -most_down * mu), most_up * mu) / (s[i, lane] + delta * z[i, lane])
            dz[i, lane] += change
            ds[i, lane] += delta * change
