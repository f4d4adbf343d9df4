"""The checkpoints in a result folder. Beside each is a note of its run, so that no other run takes or deletes it."""

import contextlib
import itertools
import json
import os
import re
from pathlib import Path

import psutil

from pypsa_msep import log
from pypsa_msep.output.files import read_json
from pypsa_msep.output.owners import Owners, recorded, strangers

logger = log.Logger(__name__)


def is_other_run(process: object) -> bool:
    """Whether this is the id of another process that is still running."""
    return isinstance(process, int) and process != os.getpid() and psutil.pid_exists(process)


def reserve(folder: Path, owners: Owners, resume: bool) -> Path:
    """The newest checkpoint, or a fresh path: a run that forgets to resume overwrites none."""
    stored = [file for file in _all(folder) if file.exists()]
    own = [file for file in stored if _belongs_to(file, owners)]
    note = json.dumps({"studies": owners, "process": os.getpid()})
    if resume and stored:
        # The study may have been renamed. The solver refuses a checkpoint of another model.
        newest = (own or stored)[-1]
        if own:
            _note(newest).write_text(note)
        return newest
    if resume:
        logger.info("%s holds no checkpoint, so the run starts from the beginning.", folder.parent)
    elif own:
        logger.warning("%s holds the checkpoint of an unfinished run, which --resume would continue.", folder.parent)
    numbers = itertools.count(max(map(_number, stored), default=0) + 1)
    while True:
        fresh = folder / f"checkpoint-{next(numbers)}.npz"
        with contextlib.suppress(FileExistsError), _note(fresh).open("x") as stream:
            stream.write(note)
            return fresh


def drop(folder: Path, owners: Owners) -> None:
    """Delete these studies' checkpoints, except those that another run is still writing."""
    for file in _all(folder):
        if _belongs_to(file, owners) and not _is_in_use(file):
            file.unlink(missing_ok=True)
    tidy(folder)


def tidy(folder: Path) -> None:
    """Delete what is left of checkpoints that were never finished or are gone."""
    for file in _all(folder):
        if not file.exists() and not _is_in_use(file):
            file.with_name(f".{file.name}.partial").unlink(missing_ok=True)
            _note(file).unlink(missing_ok=True)


def _all(folder: Path) -> list[Path]:
    """Each checkpoint of which there is a trace, from old to new."""
    names = (re.fullmatch(r"\.?(checkpoint-\d+)\.(npz|json|npz\.partial)", file.name) for file in folder.glob("*"))
    return sorted({folder / f"{name[1]}.npz" for name in names if name}, key=_number)


def _number(checkpoint: Path) -> int:
    return int(checkpoint.stem.rpartition("-")[2])


def _note(checkpoint: Path) -> Path:
    return checkpoint.with_suffix(".json")


def _belongs_to(checkpoint: Path, owners: Owners) -> bool:
    return not strangers(recorded(read_json(_note(checkpoint))), owners)


def _is_in_use(checkpoint: Path) -> bool:
    return is_other_run(read_json(_note(checkpoint)).get("process"))
