"""A result folder, from before the solve until the new files are in place."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.output import checkpoints
from pypsa_msep.output.files import FORMAT, checksum_of, read_json, rename_all, uninterrupted, unused
from pypsa_msep.output.owners import owners_of, recorded, strangers

logger = log.Logger(__name__)

OWN_FOLDER = ".pypsa-msep"  # the list of files that we wrote, checkpoints, and results on their way in
MANIFEST = "files.json"
READY = "ready"  # only one result at a time can be renamed to this, which keeps two runs from mixing their files
SUMMARY, NETWORK, REPORT, WORKBOOK = "summary.json", "network.nc", "report.html", "results.xlsx"


class _UnwritableError(InputError):
    """The new files could not be written, so they exist nowhere yet."""


class ResultFolder:
    """A folder that is known to take results, from before the solve starts.

    `names` are the files to come: one that is already there, and is not ours, is refused now. Used in a `with`
    block, it leaves no empty folder behind.
    """

    def __init__(self, path: str | Path, names: Iterable[str] = ()) -> None:
        self.path = Path(path)
        self._absolute = Path(os.path.abspath(path))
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
        self._owners = recorded(read_json(self._own / MANIFEST))
        self._found = self._result()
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
        with contextlib.suppress(OSError):
            checkpoints.tidy(self._own)
        for folder in self._created:
            with contextlib.suppress(OSError):  # only an empty folder goes
                folder.rmdir()

    def claim(self, files: Iterable[str | Path], names: Collection[str], overwrite: bool = False) -> None:
        """Take the folder for the studies in `files`, whose names are `names`, or refuse it if it holds another's."""
        present = owners_of(files, self.path)
        if present == owners_of([self.path / NETWORK], self.path):
            return  # a result's own network is planned again, and stays that study's
        earlier, self._owners = recorded(read_json(self._own / MANIFEST)), present
        if overwrite or not self._result():
            return
        # A folder of version 0.2 or earlier records no files, so the studies' names are all there is to compare.
        others = strangers(earlier, present) if earlier else sorted(map(repr, self.stored_names() - set(names)))
        if others:
            raise InputError(
                f"{self.path} holds the results of another study, {', '.join(others)}. Choose another folder with "
                "--out, or add --overwrite to replace them."
            )

    def stored_names(self) -> set[str]:
        """The names of the studies whose results are in the folder."""
        return {str(read_json(self.path / SUMMARY).get("name", "whose name is not recorded"))}

    def save(self, write: Callable[[Path], None], *, whole: bool = True, keep_earlier: bool = False) -> None:
        """Let `write` fill a scratch folder, as in `writing`. If this folder fails, the files go to another.

        That is beside it or else among the temporary files, and the error says where.
        """
        try:
            with self.writing(whole=whole, keep_earlier=keep_earlier) as scratch:
                write(scratch)
        except _UnwritableError as error:
            for parent in (self._absolute.parent, None):
                with contextlib.suppress(OSError, InputError):
                    spare = self._save_under(parent, write)
                    break
            else:
                raise
            raise InputError(f"{error}. The new files are in {spare}.") from None

    def _save_under(self, parent: Path | None, write: Callable[[Path], None]) -> Path:
        if parent is None:
            path = Path(tempfile.mkdtemp(prefix="pypsa-msep-"))
        else:
            path = unused(parent / (self._absolute.name or "out"))
        with ResultFolder(path) as spare:
            spare._owners = self._owners
            with spare.writing() as scratch:
                write(scratch)
        return path

    @contextlib.contextmanager
    def writing(self, *, whole: bool = True, keep_earlier: bool = False) -> Iterator[Path]:
        """Yield a scratch folder whose files move in when the block ends well.

        They replace all that we wrote before or, with `whole=False`, just their namesakes. `keep_earlier` first copies
        the present result into a subfolder, since a lesser one takes its place.
        """
        # The outer folder outlasts the renames, and tells other commands that this process is making them.
        busy = self._own / f"writing-{os.getpid()}"
        scratch = busy / "files"
        try:
            shutil.rmtree(busy, ignore_errors=True)
            scratch.mkdir(parents=True)  # the whole folder may have been removed during the solve
            yield scratch
            files = {} if whole else self._written()
            files |= {file.name: checksum_of(file) for file in scratch.iterdir()}
            (scratch / MANIFEST).write_text(json.dumps({"format": FORMAT, "studies": self._owners, "files": files}))
            with uninterrupted():
                if keep_earlier and self._result() and not self._is_taken():
                    logger.info("The finished result that was there is kept in %s.", self._copy_result())
                self._enter(scratch)
        except OSError as error:
            raise _UnwritableError(f"cannot write results to {self.path}: {error.strerror or error}") from None
        finally:
            shutil.rmtree(busy, ignore_errors=True)

    def checkpoint(self, resume: bool) -> Path:
        """The file in which the solve saves its state."""
        try:
            self._own.mkdir(parents=True, exist_ok=True)
            return checkpoints.reserve(self._own, self._owners, resume)
        except OSError as error:
            raise InputError(f"cannot write results to {self.path}: {error.strerror}") from None

    def drop_checkpoints(self) -> None:
        checkpoints.drop(self._own, self._owners)

    def _enter(self, new: Path) -> None:
        """Move the new files in, unless another run has delivered since this one began."""
        if not self._is_taken():
            with contextlib.suppress(OSError):  # another run's files are on their way in
                new = new.rename(self._own / READY)
        if new.name != READY or self._is_taken():
            raise InputError(
                f"another run has written to {self.path} meanwhile. Its results are left as they are, and the new "
                f"files are in {self._set_aside(new)}."
            )
        try:
            self._move_in()
        except OSError as error:
            raise InputError(
                f"{self._blocked(error)} The folder is as it was, and the new files are in {self._set_aside(new)}."
            ) from None
        self._found = self._result()

    def _result(self) -> dict[str, int]:
        """The checksums of our files that are still there. The report is left out, since it is made from them."""
        written = self._written().items()
        return {name: value for name, value in written if name != REPORT and os.path.exists(self.path / name)}

    def _is_taken(self) -> bool:
        return not self._result().items() <= self._found.items()

    def _copy_result(self) -> Path:
        folder = unused(self.path / "earlier")
        folder.mkdir()
        for name in self._written():
            if (self.path / name).is_file():
                shutil.copy2(self.path / name, folder)
        return folder

    def _written(self, folder: str = "") -> dict[str, int]:
        files = read_json(self._own / folder / MANIFEST).get("files")
        if not isinstance(files, dict):
            return {}
        return {name: checksum for name, checksum in files.items() if name == Path(name).name != ".."}

    def _recover(self) -> None:
        """Finish or clear what a killed run left."""
        names = (re.fullmatch(r"writing-(\d+)", file.name) for file in self._own.iterdir())
        writers = {name[0]: checkpoints.is_other_run(int(name[1])) for name in names if name}
        if (self._own / READY).is_dir() and not any(writers.values()):
            try:
                self._move_in()
            except OSError as error:
                raise InputError(f"{self._blocked(error)} Close it, and run the command again.") from None
        for name, is_running in writers.items():
            if not is_running:
                shutil.rmtree(self._own / name, ignore_errors=True)

    def _move_in(self) -> None:
        """Replace the result by renames, which are undone if one fails and can be repeated if the process dies.

        Every old file leaves before a new one enters. Windows refuses to rename a file that a program has open.
        """
        ready, replaced = self._own / READY, self._own / "replaced"
        if (ready / MANIFEST).is_file():
            old, new = self._written(), self._written(READY)
            arriving = sorted((name for name in new if (ready / name).exists()), key=lambda name: name == SUMMARY)
            leaving = [*reversed(arriving), *(name for name in old if name not in new)]
            intact = [name for name in leaving if name in old and checksum_of(self.path / name) == old[name]]
            others = [self.path / name for name in arriving if name not in intact]
            kept = {file: unused(file, ".kept") for file in others if os.path.lexists(file)}
            replaced.mkdir(exist_ok=True)
            rename_all(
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
        with contextlib.suppress(OSError):  # the next run's files may have taken its place
            ready.rmdir()

    def _blocked(self, error: OSError) -> str:
        file = self.path / Path(error.filename).name if error.filename else f"a file in {self.path}"
        return f"cannot replace {file}: {error.strerror or error}. Another program may have it open."

    def _set_aside(self, new: Path) -> Path:
        """Move the files that could not enter to a subfolder, since their solve may have taken hours."""
        folder = new.rename(unused(self.path / "new"))
        (folder / OWN_FOLDER).mkdir()
        (folder / MANIFEST).rename(folder / OWN_FOLDER / MANIFEST)
        with contextlib.suppress(OSError):  # only an empty folder goes
            (self._own / "replaced").rmdir()
        return folder


def finish_renames(folder: Path) -> None:
    """Complete the result of a run that was killed while its files were moving in, before anything is looked up."""
    if os.path.isdir(folder / OWN_FOLDER / READY):
        ResultFolder(folder).close()
