"""From linear terms in the dispatch to the variables and rows of the model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from pypsa.optimization.piecewise import define_piecewise

from pypsa_msep.network.assets import Asset, Flow
from pypsa_msep.network.injections import CONSTANT, PRIMARY, Term, Timeline, merged
from pypsa_msep.network.storage import LEVEL
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.operation import Operation
from pypsa_msep.technologies.base.rows import ABSENT


class Linear(NamedTuple):
    """An expression for each snapshot: `labels` and `rates` are [scenario, term, snapshot]."""

    labels: np.ndarray
    rates: np.ndarray
    constant: np.ndarray

    def total(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The weighted sum over the snapshots: labels and rates as [scenario, term], and the constant."""
        within, count = np.flatnonzero(weights), len(self.labels)
        rates = self.rates[..., within] * weights[within]
        return self.labels[..., within].reshape(count, -1), rates.reshape(count, -1), self.constant @ weights


class ModelTimeline(Timeline):
    """The snapshots of `n.model`, with the labels of its variables."""

    def __init__(self, operation: Operation) -> None:
        super().__init__(operation.n, operation.position)
        self.operation = operation
        self._labels: dict[str, tuple[dict[str, int], np.ndarray]] = {}
        self._added: dict[tuple[Asset, str], np.ndarray] = {}

    def labels(self, asset: Asset, variable: str) -> np.ndarray:
        if (asset, variable) in self._added:
            return self._added[asset, variable]
        m, name = self.operation.m, f"{asset.component}-{variable}"
        if variable == PRIMARY and name not in m.variables:
            self._add_primary_energy()
        if name not in self._labels and name in m.variables:
            labels = m.variables[name].labels
            axes = [axis for axis in ("scenario", "snapshot") if axis in labels.dims]
            values = labels.transpose("name", *axes).values
            self._labels[name] = {each: i for i, each in enumerate(labels.indexes["name"])}, values
        positions, values = self._labels.get(name, ({}, np.zeros(0)))
        return np.broadcast_to(values[positions[asset.name]] if asset.name in positions else ABSENT, self.shape)

    def exists(self, asset: Asset, variable: str) -> np.ndarray:
        return self.labels(asset, variable) != ABSENT

    def linear(self, terms: Iterable[Term], within: np.ndarray | slice = slice(None)) -> Linear:
        """The terms' sum in each snapshot, or in those `within` some positions."""
        terms = merged(terms)
        constant = sum((term.rate for term in terms if term.variable == CONSTANT), np.zeros(self.shape))[:, within]
        terms = [term for term in terms if term.variable != CONSTANT]
        shape = (len(constant), len(terms), constant.shape[1])
        labels, rates = np.empty(shape, dtype=int), np.empty(shape)
        for i, term in enumerate(terms):
            labels[:, i] = self.labels(term.asset, term.variable)[:, within]
            rates[:, i] = np.broadcast_to(term.rate, self.shape)[:, within]
        rates[labels == ABSENT] = 0.0
        labels[rates == 0] = ABSENT
        used = (labels != ABSENT).any(axis=(0, 2))
        return Linear(labels[:, used], rates[:, used], constant)

    def add_flow_variables(self, name: str, flows: list[Flow], within: np.ndarray) -> dict[Flow, Term]:
        """A variable of 0 or more for each flow, in those of the snapshots `within` in which its asset serves."""
        if not flows:
            return {}
        serves = [self.exists(flow.asset, LEVEL.get(flow.asset.component, "p")) & within for flow in flows]
        mask = self._on_grid(np.stack(serves, axis=-1), map(_label, flows))
        with rows.multiindex_allowed():
            added = self.operation.m.add_variables(lower=xr.zeros_like(mask, float), name=name, mask=mask)
        labels = added.labels.transpose(*mask.dims).values.reshape(*self.shape, len(flows))
        terms = {flow: Term(flow.asset, f"{name} {flow.direction}", 1.0) for flow in flows}
        self._added |= {(term.asset, term.variable): labels[..., i] for i, term in enumerate(terms.values())}
        return terms

    def before(self, term: Term) -> Term:
        """The same variable one snapshot earlier. The last snapshot of a stage comes before its first."""
        earlier = np.where(self.operation.is_first, self.operation.last, np.arange(self.shape[1]) - 1)
        shifted = term._replace(variable=f"{term.variable} before")
        self._added[shifted.asset, shifted.variable] = self.labels(term.asset, term.variable)[:, earlier]
        return shifted

    def add_flow_rows(self, name: str, sums: Mapping[Flow, list[Term]], within: np.ndarray) -> None:
        self.add_rows(name, {_label(flow): terms for flow, terms in sums.items()}, within)

    def add_rows(self, name: str, sums: Mapping[str, list[Term]], within: np.ndarray) -> None:
        """Keep each sum at 0 or more in the snapshots `within`, wherever it has a variable and can be negative."""
        if not sums:
            return
        parts = [self.linear(terms) for terms in sums.values()]
        shape = (*self.shape, len(parts), max(1, *(part.labels.shape[1] for part in parts)))
        labels, rates = np.full(shape, ABSENT), np.zeros(shape)
        for i, part in enumerate(parts):
            count = part.labels.shape[1]
            labels[:, :, i, :count], rates[:, :, i, :count] = part.labels.swapaxes(1, 2), part.rates.swapaxes(1, 2)
        constant = np.stack([part.constant for part in parts], axis=-1)
        holds = (labels != ABSENT).any(axis=-1) & within[:, None] & (constant < np.inf)
        if holds.any():
            rhs = np.where(holds, -constant, 0.0)
            rows.add_rows(self.operation.m, name, self._on_grid(holds, sums), labels, rates, ">=", rhs)

    def _on_grid(self, values: np.ndarray, names: Iterable[str]) -> xr.DataArray:
        grid = self.operation.grid
        array = xr.DataArray(values.reshape(*grid.shape, -1), grid.coords, (*grid.dims, "name"))
        return array.assign_coords(name=np.array(list(names), dtype=object))

    def _add_primary_energy(self) -> None:
        """PyPSA adds this variable only for a limit of its own."""
        m, c = self.operation.m, self.n.c["Generator"]
        status = m["Generator-status"] if "Generator-status" in m.variables else None
        name = f"Generator-{PRIMARY}"
        define_piecewise(
            m, c, m["Generator-p"], "efficiency", name, c.active_assets, "=", False, [], status, invert_attr=True
        )


def _label(flow: Flow) -> str:
    return f"{flow.asset.component} {flow.asset.name}" + " backwards" * (flow.direction < 0)
