"""The start of a solve from an earlier one, which this process has kept or a checkpoint holds."""

from __future__ import annotations

import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import linopy
import numpy as np
import pypsa

from pypsa_msep import log
from pypsa_msep.model.matrices import Matrices
from pypsa_msep.network import last_solve
from pypsa_msep.network.files import read_network
from pypsa_msep.solver import checkpoint_point
from pypsa_msep.solver.problem import Floats, InteriorPoint, Ints, WarmStart

logger = log.Logger(__package__)

MIN_FIT = 0.9  # A start fits if it has a value for this share of the variables.


class Layout(NamedTuple):
    """An LP's columns or rows by their linopy labels, and the labels of each named variable or constraint."""

    labels: Ints
    ranges: dict[str, tuple[int, int]]

    def cells(self, name: str) -> tuple[slice, Ints]:
        """Where a name's entries lie in the LP, and in its own array."""
        first, stop = np.searchsorted(self.labels, np.array(self.ranges[name], self.labels.dtype))
        return slice(first, stop), self.labels[first:stop] - self.ranges[name][0]

    def taken_from(self, other: Layout, values: Floats) -> tuple[Floats, float]:
        """Another layout's values in this one, and the share of entries whose arrays are alike in both."""
        if self.ranges == other.ranges and np.array_equal(self.labels, other.labels):
            return values, 1.0
        taken, found = np.zeros(len(self.labels), values.dtype), 0
        for name, (first, stop) in self.ranges.items():
            if name in other.ranges and np.ptp(other.ranges[name]) == stop - first:
                (own, own_cells), (theirs, their_cells) = self.cells(name), other.cells(name)
                array = np.zeros(stop - first, values.dtype)
                array[their_cells] = values[theirs]
                taken[own], found = array[own_cells], found + len(own_cells)
        return taken, found / max(len(taken), 1)


def layouts(m: linopy.Model, matrices: Matrices) -> tuple[Layout, Layout]:
    """Those of the columns and of the rows."""
    columns, rows = ({name: each.range for name, each in named.items()} for named in (m.variables, m.constraints))
    return Layout(matrices.column_labels, columns), Layout(matrices.row_labels, rows)


@dataclass(frozen=True)
class Start:
    """What a solve left, with the meaning of its entries."""

    left: WarmStart
    columns: Layout
    rows: Layout

    def fitted(self, columns: Layout, rows: Layout) -> WarmStart:
        if (point := self.left.point) is None:
            return self.left
        x, share = columns.taken_from(self.columns, point.x)
        point = point._replace(x=x, row_dual=rows.taken_from(self.rows, point.row_dual)[0])
        return self.left._replace(point=point if share >= MIN_FIT else None)


class Origin:
    """The `warm_start` of a call. It is read before the solve changes any network."""

    def __init__(self, n: pypsa.Network, given: Any) -> None:
        self._starts: list[Start | None] = []
        self._point: InteriorPoint | None = None
        if not isinstance(given, bool | None | pypsa.Network):
            path = Path(given)
            if path.is_file() and zipfile.is_zipfile(path):
                self._point = checkpoint_point(path)
                return
            given = read_network(path / "network.nc" if (path / "network.nc").is_file() else path)
        if given is not None and given is not False:
            source = n if given is True else given
            self._starts = kept.starts if (kept := last_solve.recall(source)) else []
            if kept is None and source.is_solved:
                logger.info("A saved plan holds no interior point, so the solve starts afresh. A checkpoint holds one.")

    def start(self, own: tuple[Layout, Layout], window: int = 0) -> WarmStart | None:
        """The start for an LP with these layouts, which may be a window of foresight. None if nothing fits."""
        if window < len(self._starts) and (kept := self._starts[window]):
            self._starts = [*self._starts[:window], None, *self._starts[window + 1 :]]  # This frees its memory.
            return kept.fitted(*own)
        point = self._point
        fits = point is not None and (len(point.x), len(point.row_dual)) == tuple(len(each.labels) for each in own)
        return WarmStart(point, {}) if fits else None
