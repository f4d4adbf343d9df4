"""What the projections of the point and of the prices share: how a pass's error decides on the next pass.

Under the barrier's weights, a value near zero hardly moves, even away from zero. That suits a small error. A large one
would only be handed on, as along a store's levels. So it is spread, by adding a shift to each value in its weight.
"""

from __future__ import annotations

from pypsa_msep.solver import settings


def slack_shift(errors: list[float]) -> float:
    """In typical flows."""
    return min(*errors, settings.MAX_SLACK_SHIFT)


def price_shift(violation: float, old_shift: float) -> float:
    """Once a large violation has begun it, the shift follows the violations down."""
    is_shifted = violation > (settings.SMALL_PRICE_VIOLATION if old_shift else settings.LARGE_PRICE_VIOLATION)
    return min(settings.PRICE_SHIFT_SHARE * violation, settings.MAX_PRICE_SHIFT) if is_shifted else 0.0


def is_promising(errors: list[float], most: float) -> bool:
    """Whether another pass is worth its factorisation, after passes that left these errors."""
    earlier = errors[-1 - settings.PATIENT_PASSES : -1]
    if len(earlier) == settings.PATIENT_PASSES:
        most = min(most, settings.ERROR_DECAY * max(earlier))
    return errors[-1] < most and len(errors) < settings.PROJECTION_PASSES
