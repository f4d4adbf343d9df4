"""One component of several years' networks, with its rows matched by name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.horizon.years.snapshots import Calendar
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.ties import without_year

TOLERANCE = 1e-9  # Values that differ by less than this share are one value, saved in two ways.
DERIVED = ("x", "r", "g", "b")  # A solve overwrites these on a branch that has a standard type.


class Matched:
    """Arrays are [asset, stage]. Where a year lacks an asset, the nearest earlier year stands in, or else the next."""

    def __init__(self, check: Check, component: str, years: dict[int, Network], calendar: Calendar) -> None:
        self.check, self.component, self.calendar = check, component, calendar
        self.years = np.array(list(years))
        self._components = [n.c[component] for n in years.values()]
        tables = [c.static[c.static["active"]] if "active" in c.static else c.static for c in self._components]
        keys = _matched_names(check, component, dict(zip(years, tables, strict=True)))
        self.names = pd.Index(list(dict.fromkeys(name for each in keys for name in each)), dtype=object)
        self._own = np.full((len(self.names), len(years)), "", dtype=object)
        self._position = np.full(self._own.shape, -1)
        for stage, (table, own) in enumerate(zip(tables, keys, strict=True)):
            at = self.names.get_indexer(own)
            self._own[at, stage] = table.index
            self._position[at, stage] = sum(map(len, tables[:stage])) + np.arange(len(table))
        self.present = self._position >= 0
        self.source = nearest(self.present)

        defaults = pd.concat([c.defaults for c in self._components])
        defaults = defaults[~defaults.index.duplicated()]
        is_input = defaults["status"].str.startswith("Input")
        self._rows = _stacked(tables, defaults["default"]).drop(columns=defaults.index[~is_input], errors="ignore")
        self.inputs = [key for key in self._rows if key in defaults.index]
        self.varying = [key for key in self.inputs if defaults.at[key, "varying"]]
        if component in ("Line", "Transformer"):
            self._rows.loc[self._rows["type"] != "", list(DERIVED)] = 0.0

    def __contains__(self, key: str) -> bool:
        return key in self._rows

    def table(self, stage: np.ndarray, asset: np.ndarray | None = None) -> pd.DataFrame:
        """The static inputs of each asset, or of these, each in one stage."""
        asset = np.arange(len(self.names)) if asset is None else asset
        return self._rows.iloc[self._position[asset, self.source[asset, stage]]].set_axis(self.names[asset])

    def values(self, key: str, source: np.ndarray | None = None) -> np.ndarray:
        """A static attribute, from the stages `source` if they are given."""
        at = np.take_along_axis(self._position, self.source if source is None else source, axis=1)
        return self._rows[key].to_numpy()[at]

    def has_series(self, key: str) -> np.ndarray:
        columns: list[Iterable[str]] = [c.dynamic[key].columns if key in c.dynamic else [] for c in self._components]
        return np.any([pd.Index(own).isin(each) for own, each in zip(self._own.T, columns, strict=True)], axis=0)

    def series(self, key: str, asset: int, source: int, stage: int) -> np.ndarray:
        """What the year `source` says of an attribute, on the snapshots of `stage`."""
        dynamic, name = self._components[source].dynamic, self._own[asset, source]
        if key in dynamic and name in dynamic[key]:
            return self.calendar.moved(dynamic[key][name].to_numpy(float), source, stage)
        return np.full(self.calendar.lengths[stage], self._rows[key].iat[self._position[asset, source]], dtype=float)

    def like(self, keys: Iterable[str], source: np.ndarray | None = None) -> np.ndarray:
        """The first stage that has the same values of all these attributes."""
        source = self.source if source is None else source
        same = np.ones((*source.shape, source.shape[1]), dtype=bool)
        for key in (key for key in keys if key in self):
            values = self.values(key, source)
            alike = _are_equal(values[:, :, None], values[:, None, :])
            for asset in np.flatnonzero(self.has_series(key)).tolist():
                series = np.array([self.series(key, asset, each, 0) for each in source[asset]])
                alike[asset] = _are_equal(series[:, None], series[None]).all(axis=2)
            same &= alike
        return same.argmax(axis=2)

    def require_alike(self, keys: Iterable[str], among: np.ndarray | bool = True, advice: str = "") -> None:
        for key in (key for key in keys if key in self):
            like, values = self.like([key]), self.values(key)
            if len(differing := np.flatnonzero(like.any(axis=1) & among)):
                asset = differing[0]
                stages = self.present[asset].argmax(), like[asset].argmax()
                shown = " and ".join(f"{values[asset, stage]!s:.40} in {self.years[stage]}" for stage in stages)
                names = few(self.names[differing])
                self.check.fault(f"{self.component} {names}: {key} differs between years, as {shown}. {advice}".strip())

    def write_series(
        self,
        n: Network,
        rows: pd.Index,
        asset: np.ndarray,
        source: np.ndarray,
        keys: Iterable[str] | None = None,
        zero_if_absent: bool = False,
    ) -> None:
        """Give these rows of the pathway each attribute that varies, in each stage from the year `source`."""
        counts = self.present[asset] | (not zero_if_absent)
        for key in self.varying if keys is None else keys:
            values = self.values(key)[asset[:, None], source].astype(float) * counts
            varies = self.has_series(key)[asset] | ~_are_equal(values, values[:, :1]).all(axis=1)
            columns = {
                rows[i]: np.concatenate(
                    [self.series(key, asset[i], each, stage) * counts[i, stage] for stage, each in enumerate(source[i])]
                )
                for i in np.flatnonzero(varies)
            }
            if columns:
                n.c[self.component].dynamic[key] = pd.DataFrame(columns, n.snapshots).rename_axis(columns="name")


def nearest(chosen: np.ndarray) -> np.ndarray:
    """For each stage, the last chosen one up to it, or else the first."""
    latest = np.maximum.accumulate(np.where(chosen, np.arange(chosen.shape[1]), -1), axis=1)
    return np.where(latest < 0, chosen.argmax(axis=1)[:, None], latest)


def _are_equal(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    if one.dtype.kind in "fiu":
        return np.isclose(one, other, rtol=TOLERANCE, atol=0, equal_nan=True)
    return (one == other) | (pd.isna(one) & pd.isna(other))


def _stacked(tables: list[pd.DataFrame], defaults: pd.Series) -> pd.DataFrame:
    """All years' rows. A column that a year lacks has its default there, and so has the rate of an unused port."""
    rows = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    for key, column in rows.items():
        if column.isna().any():
            kind = pd.api.types.infer_dtype(column)
            default = defaults.get(key, {"boolean": False, "string": ""}.get(kind, np.nan))
            rows[key] = column.astype(object).mask(column.isna(), default).infer_objects()
    for port in rows.filter(regex=r"^bus([2-9]|\d\d)$"):
        for key in {f"efficiency{port[3:]}", f"rate{port[3:]}"}.intersection(rows):
            rows[key] = rows[key].mask(rows[port] == "", 1.0)
    return rows


def _matched_names(check: Check, component: str, tables: dict[int, pd.DataFrame]) -> list[pd.Index]:
    """Each year's names as the pathway has them. A fixed plant keeps its year, unless it stands for a yearly fleet."""
    if component not in (*records.NOMINAL, "Load"):
        return [table.index for table in tables.values()]
    flag = f"{records.NOMINAL.get(component)}_extendable"
    offered = {year: table.index[records.number(table, flag) == 1] for year, table in tables.items()}
    holders = Counter(name for table in tables.values() for name in table.index)
    dated = [name for year, table in tables.items() for name in table.index if name == f"{without_year(name)}-{year}"]
    fleets = Counter(without_year(name) for name in dated if holders[name] == 1)
    renewed = {name for name in dated if holders[name] == 1 and fleets[without_year(name)] > 1}
    found: list[pd.Index] = []
    built: set[str] = set()
    for year, table in tables.items():
        keys = [(without_year(name), name in offered[year]) for name in table.index]
        namesakes, names = Counter(keys), []
        for name, (plain, is_offered) in zip(table.index, keys, strict=True):
            is_new = is_offered and (namesakes[plain, True] == 1 or name == f"{plain}-{year}")
            if name == plain or not (is_new or name in renewed):
                names.append(name)
            else:  # An existing plant may have the very name that its successor would get.
                names.append(f"{plain} (new)" if plain in table.index else plain)
        found.append(pd.Index(names, dtype=object))
        if carried := built.intersection(table.index.difference(offered[year])):
            check.fault(
                f"The network of {year} has {component} {few(sorted(carried))} as built by the solve of an earlier "
                "year. Give the networks from before any solved capacity is added to them."
            )
        built |= {name for name in offered[year] if name != without_year(name)}
    return found
