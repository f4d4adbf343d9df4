"""The kinds of value in a study file. Each checks a value and says in words what it allows."""

from __future__ import annotations

import math
import numbers
import reprlib
import sys
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from pydantic import GetCoreSchemaHandler
from pydantic_core import core_schema

from pypsa_msep.technologies.base.technology import Technology

ByStage: TypeAlias = float | list[float] | dict[str, float]


def per_stage(value: ByStage, stages: int) -> np.ndarray:
    """One number per stage. A straight line over a single stage is its `last` value."""
    if isinstance(value, dict):
        return np.linspace(value["first"], value["last"], stages) if stages > 1 else np.array([value["last"]], float)
    return np.full(stages, value, dtype=float)


def shown(value: Any) -> str:
    """A value as it would be typed in a study file, shortened."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f"the text {reprlib.repr(value)}"
    return reprlib.repr(value) if isinstance(value, list | dict | int) else str(value)


class Kind:
    """Pydantic hands a field annotated with a `Kind` to its `check`, with the reader's context."""

    def check(self, value: Any, context: dict[str, Any]) -> Any:
        raise NotImplementedError

    def refuse(self, value: Any) -> ValueError:
        return ValueError(f"must be {self}, not {shown(value)}")

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(lambda value, info: self.check(value, info.context or {}))


class Flag(Kind):
    def __str__(self) -> str:
        return "true or false"

    def check(self, value: Any, context: dict[str, Any]) -> bool:
        if not isinstance(value, bool):
            raise self.refuse(value)
        return value


@dataclass(frozen=True)
class Text(Kind):
    choices: tuple[str, ...] = ()

    def __str__(self) -> str:
        return " or ".join(f'"{choice}"' for choice in self.choices) or "text in quotes"

    def check(self, value: Any, context: dict[str, Any]) -> str:
        if not isinstance(value, str) or not value.strip():
            raise self.refuse(value)
        if self.choices and value.strip().lower() not in self.choices:
            raise self.refuse(value)
        return value.strip().lower() if self.choices else value.strip()


class Names(Kind):
    def __str__(self) -> str:
        return "a name in quotes, or a list of names"

    def check(self, value: Any, context: dict[str, Any]) -> list[str]:
        names = list(value) if isinstance(value, list | tuple) else [value]
        if not names or not all(isinstance(name, str) and name.strip() for name in names):
            raise self.refuse(value)
        if len(set(names)) < len(names):
            raise ValueError(f"names {max(names, key=names.count)!r} twice")
        return names


@dataclass(frozen=True)
class Number(Kind):
    low: float = 0
    high: float = math.inf
    above: bool = False  # If this is set, `low` itself is not allowed.
    whole: bool = False
    endless: bool = False  # If this is set, `inf` is allowed.

    @classmethod
    def of(cls, technology: Technology, argument: str) -> Number:
        """The range that a technology declares for an argument of its call."""
        low, high, _ = technology.allowed(argument)
        above = low == sys.float_info.min
        return cls(
            0 if above else low, math.inf if high == sys.float_info.max else high, above, endless=high == math.inf
        )

    def __str__(self) -> str:
        noun = "a whole number" if self.whole else "a number"
        if self.high < math.inf:
            start = f"above {self.low:g} and at most" if self.above else f"from {self.low:g} to"
            return f"{noun} {start} {self.high:g}"
        if self.low == -math.inf:
            return noun
        return f"{noun} above {self.low:g}" if self.above else f"{noun} of {self.low:g} or more"

    def check(self, value: Any, context: dict[str, Any]) -> Any:
        if self.endless and isinstance(value, str) and value == "inf":  # A network stores its study so.
            return math.inf
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise self.refuse(value)
        number: Any = value
        if self.endless and number == math.inf:
            return math.inf
        # NaN fails the first comparison; solvers read 1e20 as infinity.
        if not self.low <= number <= self.high or (self.above and number == self.low) or abs(number) == math.inf:
            raise self.refuse(value)
        if abs(number) >= 1e20:
            raise ValueError(f"must be below 1e20 in size, not {shown(value)}")
        if self.whole and number != int(number):
            raise self.refuse(value)
        return int(number) if self.whole else float(number)


@dataclass(frozen=True)
class Step(Number):
    """A number of hours that divides the year."""

    low: float = 1
    whole: bool = True

    def __str__(self) -> str:
        return "a whole number that divides 8760 (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 24, 30, ...)"

    def check(self, value: Any, context: dict[str, Any]) -> int:
        hours = super().check(value, context)
        if 8760 % hours:
            raise self.refuse(value)
        return hours


@dataclass(frozen=True)
class Staged(Kind):
    """A number, a list with one number per stage, or `{ first, last }` for a straight line."""

    each: Number = Number()

    def __str__(self) -> str:
        return f"{self.each}, or such numbers by stage"

    def check(self, value: Any, context: dict[str, Any]) -> ByStage:
        if isinstance(value, dict):
            if set(value) != {"first", "last"}:
                raise ValueError(f"a straight line is written {{ first = a, last = b }}, not {shown(value)}")
            line = dict(zip(value, _each(self.each, value, {}), strict=True))
            if math.inf in line.values():
                raise ValueError("a straight line needs two finite numbers; use a list for a limit in some stages only")
            return line
        if isinstance(value, list | tuple | np.ndarray):
            stages = context.get("stages") or len(value)
            if len(value) != stages or not stages:
                raise ValueError(f"has {len(value)} values, but horizon.stages is {stages}: give one value per stage")
            return _each(self.each, {f"value {i}": item for i, item in enumerate(value, 1)}, {})
        return self.each.check(value, context)


@dataclass(frozen=True)
class ByName(Kind):
    """A table whose keys are the user's own names, such as carriers."""

    each: Kind
    or_for_all: bool = False  # If this is set, one value may stand for the table.

    def __str__(self) -> str:
        return f"{self.each}, or a table of such values" if self.or_for_all else f"a table; each value is {self.each}"

    def check(self, value: Any, context: dict[str, Any]) -> Any:
        if isinstance(value, dict) and value and not is_line(value):
            return dict(zip(value, _each(self.each, value, context), strict=True))
        if not self.or_for_all:
            raise self.refuse(value)
        return self.each.check(value, context)


@dataclass(frozen=True)
class Pair(Kind):
    first: Number
    second: Number
    words: str
    or_one: bool = False  # If this is set, one number may stand for both.

    def __str__(self) -> str:
        return self.words

    def check(self, value: Any, context: dict[str, Any]) -> Any:
        if isinstance(value, list | tuple) and len(value) == 2:
            return [kind.check(each, context) for kind, each in zip((self.first, self.second), value, strict=True)]
        if self.or_one and isinstance(value, numbers.Real):
            return self.second.check(value, context)
        raise self.refuse(value)


class Branching(Kind):
    def __str__(self) -> str:
        return 'a year, or groups by year such as `{ 2035 = [["low"], ["mid", "high"]] }`'

    def check(self, value: Any, context: dict[str, Any]) -> Any:
        if not isinstance(value, dict):
            return Number(1, 9999, whole=True).check(value, context)
        if not value or not all(str(year).isdecimal() and isinstance(groups, list) for year, groups in value.items()):
            raise self.refuse(value)
        return {str(year): [Names().check(part, context) for part in groups] for year, groups in value.items()}


def is_line(value: Any) -> bool:
    """Whether a value is meant as a straight line, `{ first, last }`."""
    return isinstance(value, dict) and ("first" in value or "last" in value)


def _each(kind: Kind, values: dict[str, Any], context: dict[str, Any]) -> list[Any]:
    found, faults = [], []
    for place, value in values.items():
        try:
            found.append(kind.check(value, context))
        except ValueError as fault:
            faults.append(f"{place} {fault}")
    if faults:
        raise ValueError("; ".join(faults))
    return found
