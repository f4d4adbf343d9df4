"""The points of a sweep, all validated before any is solved."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.errors import InputError
from pypsa_msep.network.notices import collected
from pypsa_msep.study import FILE_KEYS, Study, build_network, load_study
from pypsa_msep.study.inputs import Inputs, read_inputs, sources_of
from pypsa_msep.study.size import model_size

MAX_POINTS = 10_000
MAX_FAULTS = 5  # One bad value may spoil thousands of points.


@dataclass(frozen=True)
class Point:
    """One study or function with one value, a number or a text, for each varied key."""

    label: str
    values: dict[str, Any]
    place: tuple[int, ...]  # This has the position of its study, and of each value.
    build: Callable[[], pypsa.Network]
    key: str  # This is a digest of all that decides its result.
    name: str
    currency: str
    synthetic: bool
    notices: tuple[str, ...]  # These are the warnings of reading its study and files.
    study: Study | None = None

    def __str__(self) -> str:
        return describe(self.label, self.values)


def make_points(
    files: Mapping[str, Path],
    vary: Any,
    overrides: Mapping[str, Any],
    accuracy: Mapping[str, Any],
    is_local: bool,
) -> list[Point]:
    """The points by study, then by each key's values in the order given."""
    axes = axes_of(vary, overrides)
    every = places(len(files), axes)
    solver = repr([version("pypsa-msep"), accuracy])
    points: list[Point] = []
    faults: dict[str, str] = {}
    inputs: dict[str, Inputs] = {}
    of_files: dict[str, list[str]] = {}
    for place, ((label, file), *values) in zip(every, itertools.product(files.items(), *axes.values()), strict=True):
        changes = dict(zip(axes, values, strict=True))
        cells = {key: cell(value) for key, value in changes.items()}
        try:
            with collected() as of_study:
                # A section is set before the keys within it.
                study = load_study(file, dict(sorted({**overrides, **changes}.items(), key=lambda item: item[0])))
            if study.decisions:
                raise InputError(
                    "[decisions]: is for a single run. Remove it from a sweep, as with --set decisions=none"
                )
            if (source := sources_of(study)) not in inputs:
                with collected() as found:
                    inputs[source] = read_inputs(study)
                of_files[source] = found.warnings
            if is_local:
                model_size(study, *inputs[source].networks[:1]).check()
            # Only building shows whether carriers, buses and technologies exist. It is too slow to do at every point.
            if (study.network or study.costs or study.scenarios) and not (points and points[-1].label == label):
                with collected(silent=True):  # The point's own build gives its warnings.
                    build_network(study, inputs[source])
        except InputError as error:
            faults.setdefault(str(error), f"At {describe(label, cells)}: {error}")
            if len(faults) == MAX_FAULTS:
                break
        else:
            key = _digest(solver, study, inputs[source])
            about = study.name, study.currency, inputs[source].synthetic, (*of_study.warnings, *of_files[source])
            points.append(Point(label, cells, place, partial(build_network, study, inputs[source]), key, *about, study))
    if faults:
        raise InputError("\n".join(faults.values()))
    return points


def places(studies: int, axes: Mapping[str, list[Any]]) -> list[tuple[int, ...]]:
    sizes = studies, *map(len, axes.values())
    if (count := math.prod(sizes)) > MAX_POINTS:
        raise InputError(f"The sweep has {count:,} points; the limit is {MAX_POINTS:,}.")
    return list(itertools.product(*map(range, sizes)))


def by_neighbours(points: Iterable[Point]) -> list[Point]:
    """The points in an order in which each differs from the one before it by one step of one key."""

    def turn(point: Point) -> list[int]:
        return [-at if sum(point.place[1:axis]) % 2 else at for axis, at in enumerate(point.place)]

    return sorted(points, key=turn)


def labelled(studies: str | Path | Iterable[str | Path]) -> dict[str, Path]:
    """The studies by their names without the suffix or, where two share that, by their paths."""
    given = [studies] if isinstance(studies, str | os.PathLike) or not isinstance(studies, Iterable) else list(studies)
    if not given or not all(isinstance(study, str | os.PathLike) for study in given):
        raise InputError("A sweep needs the paths of one or more study files, or a function that builds a network.")
    paths = [Path(study) for study in given]
    stems = [path.stem for path in paths]
    files = {path.stem if stems.count(path.stem) == 1 else str(path): path for path in paths}
    if len(files) < len(paths):
        raise InputError(f"The study {max(paths, key=paths.count)} is given twice.")
    return files


def axes_of(vary: Mapping[str, Iterable[Any]], overrides: Mapping[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not isinstance(overrides, Mapping):
        raise InputError('vary and overrides must be dicts by study key, as in vary={"coal.max_mw": [2000, 4000]}.')
    axes, faults = {}, []
    for key, given in vary.items():
        values = list(given) if pd.api.types.is_list_like(given, allow_sets=False) else []
        axes[key] = [value.tolist() if isinstance(value, np.generic | np.ndarray) else value for value in values]
        cells = [cell(value) for value in axes[key]]
        if not values or isinstance(given, Mapping):
            faults.append(f"{key}: needs a list of one or more values, not {given!r}")
        elif len(set(cells)) < len(cells):
            faults.append(f"{key}: the value {max(cells, key=cells.count)} is given twice")
        if key in overrides:
            faults.append(f"{key}: is both varied and set to one value")
    if faults:
        raise InputError("\n".join(faults))
    return axes


def cell(value: Any) -> Any:
    """A value as the table shows it."""
    if value is None:
        return "none"
    if isinstance(value, dict | list | tuple):
        return json.dumps(value, default=str)
    return value if isinstance(value, int | float) else str(value)


def describe(label: str, values: Mapping[str, Any]) -> str:
    return ", ".join([label, *(f"{key} = {value}" for key, value in values.items())])


def _digest(solver: str, study: Study, inputs: Inputs) -> str:
    """Other files count by their contents, not by their paths."""
    keys = {key: value for key, value in study.as_written().items() if key not in FILE_KEYS}
    return hashlib.sha256(repr([solver, keys, inputs.digest]).encode()).hexdigest()[:20]
