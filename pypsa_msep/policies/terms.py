"""Linear terms in the dispatch, which give both the rows of the model and the figures of a solved network."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pypsa import Network
from pypsa.optimization.piecewise import define_piecewise

from pypsa_msep.network import records
from pypsa_msep.network.attributes import curve, rate_attribute
from pypsa_msep.network.roles import DEMAND
from pypsa_msep.network.series import stage_of_snapshots
from pypsa_msep.network.system import BRANCHES, LINES, Asset, Port, System
from pypsa_msep.technologies.base.operation import Operation
from pypsa_msep.technologies.base.rows import ABSENT

CONSTANT = ""
PRIMARY = "p_primary_piecewise"  # PyPSA's variable for the fuel of a generator with a piecewise efficiency


class Term(NamedTuple):
    """`rate`, which broadcasts to [scenario, snapshot], times an hourly variable of an asset."""

    asset: Asset
    variable: str
    rate: Any


def scaled(terms: Iterable[Term], factor: Any) -> list[Term]:
    return [term._replace(rate=factor * term.rate) for term in terms]


def merged(terms: Iterable[Term]) -> list[Term]:
    """One term for each variable."""
    rates: dict[tuple[Asset, str], Any] = {}
    for asset, variable, rate in terms:
        rates[asset, variable] = rates[asset, variable] + rate if (asset, variable) in rates else rate
    return [Term(asset, variable, rate) for (asset, variable), rate in rates.items()]


class Timeline:
    """A network's series over some of its snapshots, by default all. Arrays are [scenario, snapshot]."""

    def __init__(self, n: Network, position: np.ndarray | None = None) -> None:
        self.n = n
        self.position = np.arange(len(n.snapshots)) if position is None else position
        self.stage = stage_of_snapshots(n)[self.position]
        self.periods = records.periods(n)
        self.scenarios: list[str] = list(n.scenarios) if n.has_scenarios else []
        self.shape = (max(len(self.scenarios), 1), len(self.position))
        self.hours = {key: column.to_numpy(float)[self.position] for key, column in n.snapshot_weightings.items()}
        self._tables: dict[tuple[str, str], tuple[dict, dict, np.ndarray]] = {}

    def series(self, asset: Asset, attribute: str) -> np.ndarray:
        if (key := (asset.component, attribute)) not in self._tables:
            c = self.n.c[asset.component]
            frame = c.dynamic.get(attribute, pd.DataFrame())
            if not frame.empty and not frame.index.equals(self.n.snapshots):
                frame = frame.reindex(self.n.snapshots)
            columns = {} if frame.empty else {column: i for i, column in enumerate(frame.columns)}
            self._tables[key] = records.number(c.static, attribute).to_dict(), columns, frame.to_numpy(float)
        static, columns, varying = self._tables[key]
        values = np.empty(self.shape)
        by_scenario: list[Any] = [(scenario, asset.name) for scenario in self.scenarios]
        for i, column in enumerate(by_scenario or [asset.name]):
            values[i] = varying[self.position, columns[column]] if column in columns else static[column]
        return values

    def injection(self, asset: Asset, port: Port) -> list[Term]:
        """What the bus at this port receives from the asset, in MW."""
        if asset.component == "Load":
            return [Term(asset, CONSTANT, port.high * np.nan_to_num(self.series(asset, "p_set")))]
        if asset.component == "StorageUnit":
            return [Term(asset, "p_dispatch", port.high), Term(asset, "p_store", -port.high)]
        if asset.component in LINES:
            return [Term(asset, "s", port.high), Term(asset, "loss", -0.5)]
        if asset.component not in BRANCHES or (asset.component, port.number) == ("Link", "0"):
            return [Term(asset, "p", port.high)]
        attribute = rate_attribute(asset.component, port.number)
        if curve(self.n, asset.component, attribute, asset.name) is not None:
            return [Term(asset, f"p{port.number}_piecewise", 1.0)]
        return [Term(asset, "p", self.series(asset, attribute))]

    def demand(self, system: System, buses: Iterable[str]) -> list[Term]:
        """The MW that loads, and generators that must withdraw, take from these buses."""
        assets = [asset for bus in sorted(buses) for asset in system.consumers[bus] if asset.function == DEMAND]
        return scaled([term for asset in assets for term in self.injection(asset, asset.ports[0])], -1)

    def rate_at_full_load(self, asset: Asset, port: Port) -> np.ndarray | float:
        attribute = rate_attribute(asset.component, port.number)
        term = self.injection(asset, port)[0]
        points = None if term.variable == "p" else curve(self.n, asset.component, attribute, asset.name)
        return term.rate if points is None else points[attribute].iloc[-1]

    def primary_energy(self, generator: Asset) -> list[Term]:
        if curve(self.n, "Generator", "efficiency", generator.name) is not None:
            return [Term(generator, PRIMARY, 1.0)]
        return [Term(generator, "p", 1 / self.series(generator, "efficiency"))]

    def by_stage(self, terms: Iterable[Term]) -> np.ndarray:
        """[scenario, stage]: the sum of the terms over each stage's snapshots, in the solved network."""
        total = np.zeros(self.shape)
        for term in terms:
            total += np.nan_to_num(term.rate * self._solution(term.asset, term.variable))
        return np.stack([np.bincount(self.stage, values, len(self.periods)) for values in total])

    def _solution(self, asset: Asset, variable: str) -> np.ndarray | float:
        if variable == CONSTANT:
            return 1.0
        if variable == PRIMARY:
            points = curve(self.n, "Generator", "efficiency", asset.name)
            assert points is not None
            output = points["p_pu"] * asset.row["p_nom"]
            return np.interp(self.series(asset, "p"), output, (output / points["efficiency"]).fillna(0.0))
        if variable.endswith("_piecewise"):
            return -self.series(asset, variable.removesuffix("_piecewise"))
        return self.series(asset, "p0" if asset.component == "Link" else variable)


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

    def labels(self, asset: Asset, variable: str) -> np.ndarray:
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

    def _add_primary_energy(self) -> None:
        """PyPSA adds this variable only for a limit of its own."""
        m, c = self.operation.m, self.n.c["Generator"]
        status = m["Generator-status"] if "Generator-status" in m.variables else None
        name = f"Generator-{PRIMARY}"
        define_piecewise(
            m, c, m["Generator-p"], "efficiency", name, c.active_assets, "=", False, [], status, invert_attr=True
        )
