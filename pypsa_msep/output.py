"""Result folders. A result arrives whole or not at all, and no file of the user's is ever lost."""

from __future__ import annotations

import contextlib
import itertools
import json
import logging
import os
import re
import shutil
import signal
import tempfile
import threading
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil

from pypsa_msep.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger(__name__)

FORMAT = 1
OWN_FOLDER = ".pypsa-msep"  # the list of files that we wrote, checkpoints, and results on their way in
MANIFEST = "files.json"
SUMMARY, NETWORK, REPORT, WORKBOOK = "summary.json", "network.nc", "report.html", "results.xlsx"


class ResultFolder:
    """A folder that is known to take results, from before the solve starts.

    `names` are the files to come: one that is already there, and is not ours, is refused now. Used in a `with`
    block, it leaves no empty folder behind.
    """

    def __init__(self, path: str | Path, names: Iterable[str] = ()) -> None:
        self.path = Path(path)
        self._own = self.path / OWN_FOLDER
        self._created = [folder for folder in (self._own, *self._own.parents) if not os.path.lexists(folder)]
        for file in (self._own / MANIFEST, self.path / SUMMARY):
            read_json(file)  # refuses a newer format
        try:
            self._own.mkdir(parents=True, exist_ok=True)
            for folder in (self.path, self._own):
                tempfile.TemporaryFile(dir=folder).close()
            self._recover()
        except OSError as error:
            self.close()
            reason = "it is not a folder" if os.path.isfile(self.path) else error.strerror
            raise InputError(f"cannot write results to {self.path}: {reason}") from None
        ours = self._written()
        if clashes := [name for name in names if name not in ours and os.path.lexists(self.path / name)]:
            self.close()
            raise InputError(
                f"{self.path} already holds {', '.join(clashes)}, which pypsa-msep did not write there and will not "
                "replace. Choose another folder."
            )

    def __enter__(self) -> ResultFolder:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for folder in self._created:
            with contextlib.suppress(OSError):  # only an empty folder goes
                folder.rmdir()

    @contextlib.contextmanager
    def writing(self, *, whole: bool = True) -> Iterator[Path]:
        """Yield a scratch folder whose files move in when the block ends well.

        They replace all that we wrote before or, with `whole=False`, just their namesakes.
        """
        scratch = self._own / f"writing-{os.getpid()}"
        try:
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            yield scratch
            files = {} if whole else self._written()
            files |= {file.name: _checksum(file) for file in scratch.iterdir()}
            (scratch / MANIFEST).write_text(json.dumps({"format": FORMAT, "files": files}))
            with uninterrupted():
                scratch.rename(self._own / "ready")
                try:
                    self._move_in()
                except OSError as error:
                    raise InputError(
                        f"{self._blocked(error)} The folder is as it was, and the new files are in {self._set_aside()}."
                    ) from None
        except OSError as error:
            raise InputError(f"cannot write results to {self.path}: {error.strerror or error}") from None
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def keep_earlier(self) -> Path:
        """Copy the present result into a subfolder, before a lesser one takes its place."""
        folder = _unused(self.path / "earlier")
        folder.mkdir()
        for name in self._written():
            if (self.path / name).is_file():
                shutil.copy2(self.path / name, folder)
        return folder

    def checkpoint(self, resume: bool) -> Path:
        """The newest checkpoint, or a fresh path: a run that forgets to resume overwrites none."""
        numbers = list(self._numbered(r"checkpoint-(\d+)\.npz").values())
        if resume and not numbers:
            logger.info("%s holds no checkpoint, so the run starts from the beginning.", self.path)
        elif numbers and not resume:
            logger.warning("%s holds the checkpoint of an unfinished run, which --resume would continue.", self.path)
        return self._own / f"checkpoint-{max(numbers, default=0) + (not resume or not numbers)}.npz"

    def drop_checkpoints(self) -> None:
        for file in self._numbered(r"\.?checkpoint-(\d+)\.npz(?:\.partial)?"):
            file.unlink(missing_ok=True)

    def _numbered(self, pattern: str) -> dict[Path, int]:
        return {file: int(found[1]) for file in self._own.iterdir() if (found := re.fullmatch(pattern, file.name))}

    def _written(self, folder: str = "") -> dict[str, int]:
        files = read_json(self._own / folder / MANIFEST).get("files")
        if not isinstance(files, dict):
            return {}
        return {name: checksum for name, checksum in files.items() if name == Path(name).name != ".."}

    def _recover(self) -> None:
        """Finish or clear what a killed run left."""
        if (self._own / "ready").is_dir():
            try:
                self._move_in()
            except OSError as error:
                raise InputError(f"{self._blocked(error)} Close it, and run the command again.") from None
        for scratch, process in self._numbered(r"writing-(\d+)").items():
            if not psutil.pid_exists(process):
                shutil.rmtree(scratch, ignore_errors=True)

    def _move_in(self) -> None:
        """Replace the result by renames, which are undone if one fails and can be repeated if the process dies.

        Every old file leaves before a new one enters. Windows refuses to rename a file that a program has open.
        """
        ready, replaced = self._own / "ready", self._own / "replaced"
        if (ready / MANIFEST).is_file():
            old, new = self._written(), self._written("ready")
            arriving = sorted((name for name in new if (ready / name).exists()), key=lambda name: name == SUMMARY)
            leaving = [*reversed(arriving), *(name for name in old if name not in new)]
            intact = [name for name in leaving if name in old and _checksum(self.path / name) == old[name]]
            others = [self.path / name for name in arriving if name not in intact]
            kept = {file: _unused(file, ".kept") for file in others if os.path.lexists(file)}
            replaced.mkdir(exist_ok=True)
            _rename_all(
                [
                    *((self.path / name, replaced / name) for name in intact),
                    *kept.items(),
                    *((ready / name, self.path / name) for name in arriving),
                    (ready / MANIFEST, self._own / MANIFEST),
                ]
            )
            for file, copy in kept.items():
                logger.warning("%s was not as pypsa-msep wrote it, so it is kept as %s.", file, copy.name)
        shutil.rmtree(replaced, ignore_errors=True)
        ready.rmdir()

    def _blocked(self, error: OSError) -> str:
        file = self.path / Path(error.filename).name if error.filename else f"a file in {self.path}"
        return f"cannot replace {file}: {error.strerror or error}. Another program may have it open."

    def _set_aside(self) -> Path:
        """Move the files that could not enter to a subfolder, since their solve may have taken hours."""
        folder = (self._own / "ready").rename(_unused(self.path / "new"))
        (folder / MANIFEST).unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # only an empty folder goes
            (self._own / "replaced").rmdir()
        return folder


def _rename_all(moves: list[tuple[Path, Path]]) -> None:
    """Make all of these moves, or none."""
    for done, (source, target) in enumerate(moves):
        try:
            os.replace(source, target)
        except OSError:
            for origin, place in reversed(moves[:done]):
                place.rename(origin)
            raise


def _unused(path: Path, mark: str = "") -> Path:
    numbered = (path.with_name(f"{path.stem}{mark}-{number}{path.suffix}") for number in itertools.count(1))
    return next(candidate for candidate in numbered if not os.path.lexists(candidate))


def _checksum(file: Path) -> int:
    if not file.is_file():
        return -1
    checksum = 0
    with file.open("rb") as stream:
        while chunk := stream.read(1 << 20):
            checksum = zlib.crc32(chunk, checksum)
    return checksum


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C and SIGTERM."""
    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in signals}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def read_json(file: Path) -> dict[str, Any]:
    """The object in a file of ours; empty if it is missing or holds none."""
    try:
        content = json.loads(file.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    if not isinstance(content, dict):
        return {}
    if isinstance(version := content.get("format"), int) and version > FORMAT:
        raise InputError(f"{file}: has format {version}, and this version reads {FORMAT}: upgrade pypsa-msep")
    return content


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a file to write, which takes the place of `path` when the block ends well."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.touch()
        yield partial
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_atomic(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a flat table as CSV in which a spreadsheet takes no name for a formula."""
    safe = table.apply(lambda column: column if column.dtype.kind in "biufM" else column.map(_as_text))
    text = safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\r\n")
    # Without the mark, Excel reads UTF-8 in the local code page.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
