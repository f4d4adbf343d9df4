"""The largest inputs that we take, checked before anything of their size is allocated."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import psutil

from pypsa_msep.errors import InputError

MAX_STUDY_BYTES = 10**6
MAX_STAGES = 200
MAX_WEATHER_YEARS = 100
MAX_VARIABLES = 200_000_000  # with some ten matrix entries each, more would overflow the solvers' 32-bit indices

SMALLER_MODEL = "Use longer steps (horizon.hours_per_step in a study), fewer stages or fewer weather years."

# Peak memory of a whole run of one site with the default method. The factors of a grid take more.
BASE_BYTES = 600e6
BYTES_A_VARIABLE = 1100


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

    def __str__(self) -> str:
        stages = f"{self.stages} stage{'s' * (self.stages > 1)}"
        scenarios = f" x {self.scenarios} scenarios" * (self.scenarios > 1)
        return f"{stages}{scenarios} x {self.steps:.0f} steps, about {self.variables:,} variables"

    def check(self) -> None:
        if self.variables > MAX_VARIABLES:
            raise InputError(f"The model is too large: {self}; the limit is {MAX_VARIABLES:,}. {SMALLER_MODEL}")
        check_memory(self.bytes, f"The model ({self})", SMALLER_MODEL)


def check_memory(needed: float, what: str, remedy: str = "") -> None:
    if needed > (memory := machine_memory()):
        raise InputError(
            f"{what} needs about {needed / 1e9:.1f} GB of memory, and this machine has {memory / 1e9:.1f} GB. {remedy}"
        )


def memory_in_use() -> int:
    return psutil.Process().memory_info().rss


def machine_memory() -> float:
    """Physical memory, or less under the limit of a container, a batch job or `ulimit -v`."""
    limits = [psutil.virtual_memory().total, *_control_group_limits()]
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def _control_group_limits() -> list[int]:
    root = Path("/sys/fs/cgroup")
    try:
        groups = [
            Path(line.split(":", 2)[2].lstrip("/")) for line in Path("/proc/self/cgroup").read_text().splitlines()
        ]
        folders = {folder for group in groups for folder in (group, *group.parents)}
        files = [root / folder / "memory.max" for folder in folders]
        files += [root / "memory" / folder / "memory.limit_in_bytes" for folder in folders]
        texts = [file.read_text().strip() for file in files if file.is_file()]
    except OSError:  # not Linux
        return []
    return [int(text) for text in texts if text.isdigit()]
