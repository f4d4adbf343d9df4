"""Which studies a result belongs to. A study is known by its file, since names repeat and contents are edited."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

# Each study has several paths, so that it is recognised after the folder has moved, with the study or without it.
Owners: TypeAlias = list[list[str]]

_PACKAGE = Path(__file__).resolve().parents[1]


def owners_of(files: Iterable[str | Path], folder: Path) -> Owners:
    return [_paths(Path(os.path.realpath(file)), folder) for file in files]


def _paths(file: Path, folder: Path) -> list[str]:
    if file.is_relative_to(_PACKAGE):  # a packaged case is the same in every installation
        return [f"the packaged {file.name}"]
    paths = [file.as_posix()]
    with contextlib.suppress(ValueError):  # Windows has no relative path between drives
        paths.append(Path(os.path.relpath(file, os.path.realpath(folder))).as_posix())
    return paths


def recorded(content: dict[str, Any]) -> Owners:
    """The owners that a file of ours names. Those of version 0.2 and earlier name none."""
    studies = content.get("studies")
    if not isinstance(studies, list):
        return []
    return [[str(path) for path in paths] for paths in studies if isinstance(paths, list) and paths]


def strangers(earlier: Owners, present: Owners) -> list[str]:
    """The earlier studies that are none of the present ones."""
    known = {path for paths in present for path in paths}
    return [paths[0] for paths in earlier if known.isdisjoint(paths)]
