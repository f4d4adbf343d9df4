"""The largest inputs that we take, checked before anything of their size is allocated."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

from pypsa_msep import machine
from pypsa_msep.errors import InputError

MAX_STUDY_BYTES = 10**6
MAX_STAGES = 200
MAX_WEATHER_YEARS = 100
MAX_VARIABLES = 200_000_000  # with some ten matrix entries each, more would overflow the solvers' 32-bit indices

SMALLER_MODEL = "Use longer steps (horizon.hours_per_step in a study), fewer stages or fewer weather years."

# Peak memory of a whole run of one site with the default method. The factors of a grid take more.
BASE_BYTES = 600e6
BYTES_A_VARIABLE = 1100
BUILD_BYTES_A_VARIABLE = 420  # PyPSA's building of the model takes this much, and none of it can go to disk.
BYTES_AN_ENTRY = 500  # Few solves add more for each entry of the LP's matrix.
LARGE_LP_ENTRIES = 10_000_000  # From here on, idle data takes over a gigabyte, and writing it is no time worth noting.


@dataclass(frozen=True)
class ModelSize:
    stages: int
    scenarios: int
    steps: float  # in a stage, on average
    variables_a_step: int

    @property
    def variables(self) -> int:
        return round(self.stages * self.scenarios * self.steps * self.variables_a_step)

    @property
    def bytes(self) -> float:
        return BASE_BYTES + BYTES_A_VARIABLE * self.variables

    @property
    def building_bytes(self) -> float:
        """The memory of this process while it builds the model."""
        return machine.memory_in_use() + BUILD_BYTES_A_VARIABLE * self.variables

    def __str__(self) -> str:
        stages = f"{self.stages} stage{'s' * (self.stages > 1)}"
        scenarios = f" x {self.scenarios} scenarios" * (self.scenarios > 1)
        return f"{stages}{scenarios} x {self.steps:.0f} steps, about {self.variables:,} variables"

    def check(self, limit: float | None = None) -> None:
        if self.variables > MAX_VARIABLES:
            raise InputError(f"The model is too large: {self}; the limit is {MAX_VARIABLES:,}. {SMALLER_MODEL}")
        check_memory(self.building_bytes, f"Building the model ({self})", SMALLER_MODEL, limit)


def check_memory(needed: float, what: str, remedy: str = "", limit: float | None = None) -> None:
    """Without a `limit`, the process may have what is free."""
    if needed > (memory := limit or machine.memory()):
        has = "the limit is" if limit else "this machine has"
        raise InputError(
            f"{what} needs about {needed / 1e9:.1f} GB of memory, and {has} {memory / 1e9:.1f} GB"
            f"{'' if limit else ' free'}. {remedy}"
        )


def check_addresses(more: float, what: str) -> None:
    """Under `ulimit -v`, mapped files count too, so nothing can go to disk."""
    if more > machine.free_addresses():
        check_memory(machine.memory_in_use() + more, what, SMALLER_MODEL)


def parks_idle_data(entries: int, limit: float | None) -> bool:
    """Whether an LP of so many entries should wait on disk while it is solved, with all else that is idle."""
    is_tight = machine.memory_in_use() + BYTES_AN_ENTRY * entries > (limit or machine.memory())
    return entries >= LARGE_LP_ENTRIES or is_tight


def parse_memory(value: object) -> int | None:
    """A number of bytes, or text such as "16GB" or "1.5 GiB". None if it is neither."""
    from pydantic import ByteSize, TypeAdapter, ValidationError  # It would slow the package's import.

    try:
        return (
            None
            if not isinstance(value, str | Real) or isinstance(value, bool)
            else TypeAdapter(ByteSize).validate_python(value) or None
        )
    except (ValidationError, OverflowError):
        return None
