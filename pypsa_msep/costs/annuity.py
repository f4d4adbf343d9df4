"""The annuity factor, also known as the capital recovery factor."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def annuity_factor(rate: ArrayLike, lifetime: ArrayLike) -> np.ndarray:
    """The yearly payment that pays off 1 over `lifetime` years: r / (1 − (1 + r)^−lifetime), or 1 / lifetime."""
    r, years = np.asarray(rate, dtype=float), np.asarray(lifetime, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(r == 0, 1 / years, r / -np.expm1(-years * np.log1p(r)))
