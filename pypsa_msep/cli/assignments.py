"""Study keys and their values, as typed after `--set` and `--vary`."""

from decimal import Decimal, InvalidOperation
from typing import Any

from pypsa_msep.analyses.sweeps.points import MAX_POINTS
from pypsa_msep.errors import InputError
from pypsa_msep.study.file import parse_value


def parse_set(assignments: list[str] | None) -> dict[str, Any]:
    """A section is set before the keys within it."""
    return {key: _value(text) for key, text in sorted(_by_key("--set", assignments).items())}


def parse_vary(assignments: list[str] | None) -> dict[str, list[Any]]:
    return {key: _values(key, text) for key, text in _by_key("--vary", assignments).items()}


def _by_key(flag: str, assignments: list[str] | None) -> dict[str, str]:
    texts: dict[str, str] = {}
    for assignment in assignments or []:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not key or not text:
            raise InputError(f"{flag} {assignment}: give a key and its value, as in {flag} coal.max_mw=4000")
        if key in texts:
            raise InputError(f"{flag} names {key} twice")
        texts[key] = text
    return texts


def _value(text: str) -> Any:
    return None if text.lower() == "none" else parse_value(text)


def _values(key: str, text: str) -> list[Any]:
    if isinstance(listed := parse_value(f"[{text}]"), list):  # lists and tables may hold commas of their own
        return listed
    if ":" in text:
        try:
            bounds = [Decimal(part) for part in text.split(":")]
        except InvalidOperation:  # a Windows path
            pass
        else:
            return _range(f"--vary {key}={text}", bounds)
    return [_value(part.strip()) for part in text.split(",")]


def _range(flag: str, bounds: list[Decimal]) -> list[int | float]:
    """In decimals, so that three steps of 0.1 are 0.3."""
    if len(bounds) != 3 or not all(bound.is_finite() for bound in bounds) or not bounds[2]:
        raise InputError(f"{flag}: a range is FIRST:LAST:STEP, as in 0:1:0.1")
    first, last, step = bounds
    steps = (last - first) / step
    if steps < 0 or steps != steps.to_integral_value():
        raise InputError(f"{flag}: steps of {step} do not lead from {first} to {last}")
    if steps >= MAX_POINTS:
        raise InputError(f"{flag}: is more than {MAX_POINTS:,} values, the limit for a sweep")
    kind = int if all(bound == bound.to_integral_value() for bound in bounds) else float
    return [kind(first + count * step) for count in range(int(steps) + 1)]
