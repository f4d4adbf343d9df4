"""Each measurement runs alone in a fresh process, under a time limit."""

from __future__ import annotations

import json
import multiprocessing
import os
import resource
import subprocess
import sys
import time
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

Row = dict[str, Any]
PER_GB = 1e9 if sys.platform == "darwin" else 1e9 / 1024  # of ru_maxrss


def _child(pipe: Connection, function: str, arguments: tuple[Any, ...]) -> None:
    module, name = function.split(".")
    row = getattr(import_module(f"benchmarks.{module}"), name)(*arguments)
    pipe.send(row | {"GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / PER_GB})


def isolated(function: str, *arguments: Any, limit: float | None = None) -> Row:
    """`function` is imported in the child alone, so that this process adds nothing to its peak memory."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_child, args=(theirs, function, arguments))
    process.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(limit) else {"status": f"time-out at {limit:.0f} s"}
    except EOFError:
        return {"status": "crashed"}
    finally:
        process.kill()
        process.join()


def command(*arguments: Any, **environment: str) -> Row:
    """The wall time and peak memory of this Python with these arguments."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | environment,
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return {"exit": process.returncode, "process s": time.perf_counter() - began, "GB": usage.ru_maxrss / PER_GB}


def whole_process(study: Path, *flags: str, **environment: str) -> Row:
    """`pypsa-msep run`, from start to its last output file."""
    out = study.with_suffix("")
    row = command("-m", "pypsa_msep", "run", study, "--out", out, *flags, **environment)
    if code := row.pop("exit"):
        return {"status": f"exit {code}"}
    summary = json.loads((out / "summary.json").read_text())
    counts = {key: summary[key] for key in ("method", "rounds", "fallbacks")}
    return {"status": summary["condition"], "cost": summary["npc"], "s": summary["seconds"]["solve"]} | row | counts
