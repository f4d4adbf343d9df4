"""From a network to a result folder and an exit code."""

import contextlib
import json
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pypsa

from pypsa_msep import log
from pypsa_msep.analyses.sweeps.folder import INDEX
from pypsa_msep.cli.decisions import decide, wanted
from pypsa_msep.cli.inputs import read_source
from pypsa_msep.cli.options import NO_SOLUTION, STOPPED
from pypsa_msep.cli.terminal import print_plan
from pypsa_msep.compat.shortcuts import quick_indexes
from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.files import refusals_of_pypsa
from pypsa_msep.optimize import optimize_msep
from pypsa_msep.output import NETWORK, REPORT, SUMMARY, ResultFolder, read_json, uninterrupted
from pypsa_msep.results.capacities import by_technology
from pypsa_msep.results.export.tables import write_tables
from pypsa_msep.results.report.plan import report
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.summary import summary

logger = log.Logger(__name__)


def plan(
    source: Path,
    overrides: Mapping[str, Any],
    out: Path,
    settings: dict[str, Any],
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    decisions: Mapping[str, Any] | None = None,
) -> int:
    """Solve a study or network with `optimize_msep`'s `settings`, and write the results. Returns the exit code."""
    began = time.perf_counter()
    direct = settings["method"] == "direct"
    if direct and (resume or scheduler):
        raise InputError("--resume and --scheduler need the decomposition, which --method direct does not use")
    try:
        with ResultFolder(out, (SUMMARY, NETWORK, REPORT)) as folder:
            if (out / INDEX).is_file() and not overwrite:
                raise InputError(
                    f"{out} holds a sweep. Choose another folder with --out, or add --overwrite to replace it."
                )
            n = read_source(source, overrides)
            folder.claim([source], {n.name}, overwrite)
            read_seconds = time.perf_counter() - began
            if n.meta.get("msep_study", {}).get("synthetic"):
                logger.info("The weather is synthetic: this plan describes no real place.")
            foresight = settings.get("foresight") or records.meta(n).get("foresight")
            rolling = foresight is not None and foresight < len(n.periods)
            if rolling and resume:
                raise InputError("--resume needs a checkpoint, which a plan with limited foresight does not have")
            asked, is_decided = wanted(n, decisions or {}, rolling), True
            checkpoint = None if direct or rolling else folder.checkpoint(resume)
            with connect(scheduler) as client, refusals_of_pypsa():
                status, condition = optimize_msep(n, **settings, client=client, checkpoint=checkpoint)
                if asked and condition == "optimal":  # Each analysis has a gap of its own.
                    kept = {key: value for key, value in settings.items() if key not in ("gap", "mip_gap", "foresight")}
                    n, is_decided = decide(n, asked, kept | {"client": client})
            if condition in ("infeasible", "unbounded", "infeasible_or_unbounded"):
                if checkpoint:
                    checkpoint.unlink(missing_ok=True)
                _note_earlier(out)
                return NO_SOLUTION
            if status == "ok":
                with uninterrupted():  # writing takes seconds, and the plan may have taken hours
                    _deliver(n, folder, began, read_seconds)
            else:
                _note_earlier(out)
            if condition == "optimal":
                folder.drop_checkpoints()
                return 0 if is_decided else STOPPED
            outcome = "The best plan so far is in the results." if status == "ok" else "There is no plan yet."
            advice = " Add --resume to continue." if checkpoint and checkpoint.exists() else ""
            logger.warning("stopped before the gap was met (%s). %s%s", condition.replace("_", " "), outcome, advice)
    except KeyboardInterrupt:
        logger.warning("interrupted.")
    return STOPPED


def _note_earlier(out: Path) -> None:
    if (out / SUMMARY).is_file():
        logger.info("The results in %s are those of an earlier run.", out)


@contextlib.contextmanager
def connect(scheduler: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at an address or in a scheduler file; None without one."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "pypsa-msep[distributed]"') from None
    is_file = scheduler.endswith(".json")
    if is_file and not Path(scheduler).is_file():
        raise InputError(f"--scheduler {scheduler}: there is no such file")
    try:
        client = Client(**{"scheduler_file" if is_file else "address": scheduler}, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: no Dask scheduler answers there: {error}") from None
    with client:
        yield client


def _deliver(n: pypsa.Network, folder: ResultFolder, began: float, read_seconds: float) -> None:
    solved = Solved(n)
    facts = summary(solved)
    seconds = facts["seconds"] | {"build": facts["seconds"]["build"] + read_seconds}

    def write(scratch: Path) -> None:
        write_plan(solved, scratch)
        write_summary(facts | {"seconds": seconds | {"total": time.perf_counter() - began}}, scratch)

    was_finished = read_json(folder.path / SUMMARY).get("condition") == "optimal"
    folder.save(write, keep_earlier=was_finished and facts["condition"] != "optimal")
    print_plan(facts, by_technology(solved))
    print(f"Results are in {folder.path}; open {folder.path / REPORT}")


def write_plan(solved: Solved, folder: Path) -> None:
    """All of a result but its summary, which also tells how long this took."""
    _write_network(solved.n, folder / NETWORK)
    write_tables(solved, folder)
    (folder / REPORT).write_text(report(solved), encoding="utf-8")


def write_summary(facts: dict[str, Any], folder: Path) -> None:
    (folder / SUMMARY).write_text(json.dumps(facts, indent=2, allow_nan=False) + "\n")


def _write_network(n: pypsa.Network, file: Path) -> None:
    try:
        with quick_indexes():
            n.export_to_netcdf(file, compression={})  # compressing takes several times as long as writing
    except RuntimeError as error:  # netCDF's way to report a full disk
        raise OSError(f"{error}; is the disk full?") from None
