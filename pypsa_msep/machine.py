"""The memory and cores that this process may use, under a container, a batch queue or `ulimit`."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

CONTROL_GROUPS, OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# These name the cores of a job under Slurm, Grid Engine, PBS and LSF.
QUEUE_CORES = ("SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC")
RESERVED_ADDRESSES = 500e6  # The compiler, BLAS and the threads' stacks map this much, and hardly use it.


def cores() -> int:
    import joblib  # It is slow to import, and knows of affinity and a container's quota.

    return min([joblib.cpu_count(), *filter(None, map(_number, QUEUE_CORES))])


def memory_in_use() -> int:
    return psutil.Process().memory_info().rss


def memory() -> float:
    """What this process has, and what is free for it."""
    free = min(psutil.virtual_memory().available, free_addresses(), *_free_in_control_groups())
    megabytes = _number("SLURM_MEM_PER_NODE") or _number("SLURM_MEM_PER_CPU") * _number("SLURM_CPUS_ON_NODE")
    return min(memory_in_use() + free, megabytes * 2**20 or math.inf)


def free_addresses() -> float:
    """What `ulimit -v` leaves. Files that are mapped count against it too."""
    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0] if hasattr(psutil, "RLIMIT_AS") else -1
    return max(limit - process.memory_info().vms - RESERVED_ADDRESSES, 0) if limit > 0 else math.inf


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdigit() else 0


def _free_in_control_groups() -> Iterator[int]:
    """Cached files do not count as used, since the system drops them when it must."""
    try:
        groups = [Path(line.split(":", 2)[2].lstrip("/")) for line in OWN_GROUPS.read_text().splitlines()]
        for folder in {folder for group in groups for folder in (group, *group.parents)}:
            for root, file, key in (("", "memory.max", "anon"), ("memory", "memory.limit_in_bytes", "total_rss")):
                own = CONTROL_GROUPS / root / folder
                if (own / file).is_file() and (limit := (own / file).read_text().strip()).isdigit():
                    used = dict(line.split() for line in (own / "memory.stat").read_text().splitlines())
                    yield int(limit) - int(used.get(key, 0))
    except OSError:  # not Linux
        return
