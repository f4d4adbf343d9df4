"""How the assets that have a capacity change from year to year."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.costs.annuity import annuity_factor
from pypsa_msep.horizon.make_staged import make_staged
from pypsa_msep.horizon.years.matching import TOLERANCE, Matched, nearest
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.buses import LINES
from pypsa_msep.network.by_asset import encode, few, write_columns
from pypsa_msep.network.families import PART_OF, part_names, split_by_vintage
from pypsa_msep.network.generators import ENERGY_SUMS
from pypsa_msep.network.staged import CAME_FIXED
from pypsa_msep.network.stages import stage_hours
from pypsa_msep.network.units import HOURS_PER_YEAR
from pypsa_msep.network.yearly import ENERGY_FACTOR

IDENTITY = re.compile(r"bus\d*|carrier|sign|type")
VINTAGE = re.compile(r"efficiency.*|rate\d+|standing_loss|max_hours")
OF_THE_WORKFLOW = ["energy to power ratio", "c_b", "p_nom_ratio"]  # These columns describe a vintage too.
MAX_FLEET = 1e7
PLANNING = re.compile(r"._nom_(extendable|min|max)|(capital|overnight)_cost|discount_rate|lifetime|build_year|control")


class Assets:
    """One component's assets. Arrays are [asset, stage].

    An extendable asset gets a row for each kind of vintage. A fleet is a fixed asset whose size changes, and is staged
    at those sizes. Any other fixed asset gets a row for each run of stages in which its static inputs are alike.
    """

    def __init__(self, check: Check, matched: Matched, limited: set[str]) -> None:
        """What is built of the `limited` carriers counts against a limit, so they cannot be fleets."""
        self._check, self._matched, self.component = check, matched, matched.component
        self._nominal = nominal = records.NOMINAL[self.component]
        self._offered = matched.present & matched.values(f"{nominal}_extendable").astype(bool)
        self._extendable = self._offered.any(axis=1)
        self._offer = np.where(self._extendable[:, None], nearest(self._offered), matched.source)
        costs = [self._new(key) for key in ("capital_cost", "overnight_cost", "fom_cost")]
        # Capacity that is free and never wears out is only a way for energy to flow, which each year describes anew.
        lasts = np.nan_to_num(costs).any(axis=(0, 2)) | np.isfinite(self._new("lifetime")).any(axis=1)
        self._has_vintages = self._extendable & lasts
        self._vintage_keys = [key for key in matched.inputs if VINTAGE.fullmatch(key)] + OF_THE_WORKFLOW
        others = [key for key in matched.inputs if not IDENTITY.fullmatch(key) and not PLANNING.fullmatch(key)]
        self._static = [key for key in others if key not in matched.varying]

        matched.require_alike(key for key in matched.inputs if IDENTITY.fullmatch(key))
        rigid = [key for key in self._static if key not in (nominal, "fom_cost", *ENERGY_SUMS)]
        advice = "An extendable asset has one such value. Give it another name in the years that differ."
        matched.require_alike([key for key in rigid if key not in self._vintage_keys], self._extendable, advice)
        matched.require_alike({"max_hours"}.intersection(rigid), self._extendable & ~lasts, advice)
        built = matched.values("build_year")
        self._is_dated = (built > 0).all(axis=1) & (built == built[:, :1]).all(axis=1)
        is_renewed = (built == matched.years[matched.source]).all(axis=1)
        matched.require_alike(["build_year"], ~self._extendable & ~is_renewed)
        matched.require_alike(["lifetime"], ~self._extendable & self._is_dated)
        self._check_existing()
        self._is_scaled = np.ones(len(matched.names), dtype=bool)
        self._energy_factor = self._energy_factors() if self.component == "Generator" else None
        self._size = matched.values(nominal).astype(float)
        if self.component == "Generator":  # A size that is as large as the yearly sum only stands for no limit.
            is_idle = ((self._size >= matched.values("e_sum_max")) & (matched.values("p_min_pu") == 0)).all(axis=1)
            is_idle &= (
                ~self._extendable & (matched.values("p_max_pu") >= 1).all(axis=1) & ~matched.has_series("p_max_pu")
            )
            self._size[is_idle] = self._size[is_idle].max(axis=1, keepdims=True)
        self._is_fleet = self._fleets(limited)
        self._rows = self._plan_rows()

    def _new(self, key: str) -> np.ndarray:
        """What each stage says of a new plant."""
        return self._matched.values(key, self._offer).astype(float)

    def _check_existing(self) -> None:
        """What exists of an extendable asset may be left out of a later year, or be raised as its least capacity."""
        size, least = (self._matched.values(self._nominal + suffix).astype(float) for suffix in ("", "_min"))
        is_raised = self._offered & (size > size[:, :1]) & (least >= size)
        is_plain = np.isclose(size, size[:, :1], rtol=TOLERANCE) | (size == 0) | is_raised | ~self._matched.present
        advice = "Give what exists as a fixed asset, or as the least capacity of that year."
        self._matched.require_alike([self._nominal], self._extendable & ~is_plain.all(axis=1), advice)

    def _energy_factors(self) -> np.ndarray:
        """How each generator's yearly sums change, wherever that is one factor on both."""
        matched = self._matched
        sums = np.array([matched.values(key).astype(float) for key in ENERGY_SUMS])
        size = np.abs(np.where(np.isfinite(sums), sums, 0.0)).max(axis=0)
        self._largest_sum = size.argmax(axis=1)
        largest = size.max(axis=1, keepdims=True)
        factor = np.divide(size, largest, out=np.ones_like(size), where=largest > 0)
        base = np.take_along_axis(sums, self._largest_sum[None, :, None], axis=2)
        scaled = np.where(np.isinf(base), base, np.where(np.isinf(base), 0.0, base) * factor)
        self._is_scaled = np.isclose(scaled, sums, rtol=TOLERANCE).all(axis=(0, 2))
        advice = "On an extendable generator, both sums must change by one factor."
        matched.require_alike(ENERGY_SUMS, self._extendable & ~self._is_scaled, advice)
        is_split = self._has_vintages & matched.like(self._vintage_keys, self._offer).any(axis=1)
        if (shared := is_split & (largest[:, 0] > 0)).any():
            self._check.fault(
                f"Generator {few(matched.names[shared])} has a yearly energy sum, which vintages of different "
                "efficiency cannot share. Limit its carrier with an operational_limit instead."
            )
        return factor

    def _runs(self) -> np.ndarray:
        """The first stage with the same static inputs, apart from the size."""
        keys = [key for key in self._static if key != self._nominal]
        scaled = self._matched.like(key for key in keys if key not in ENERGY_SUMS)
        return np.where(self._is_scaled[:, None], scaled, self._matched.like(keys))

    def _fleets(self, limited: set[str]) -> np.ndarray:
        matched = self._matched
        stays = (matched.present == np.maximum.accumulate(matched.present, axis=1)).all(axis=1)
        chosen = stays & ~self._extendable & ~self._is_dated & _varies(self._size) & ~self._runs().any(axis=1)
        for key in ("committable", "maintainable", f"{self._nominal}_mod"):
            chosen &= ~matched.values(key).any(axis=1) if key in matched else True
        # A passive branch would leave the voltage law, and a huge size would spoil the scale of the investments.
        chosen &= (self._size < MAX_FLEET).all(axis=1) & (self.component not in LINES)
        return chosen & ~np.isin(records.text(matched.table(matched.source[:, 0]), "carrier"), list(limited))

    def _plan_rows(self) -> pd.DataFrame:
        """The asset of each row, the stage whose static inputs it has, and the years in which it starts and ends."""
        matched, years = self._matched, self._matched.years
        first = matched.present.argmax(axis=1)
        built, life = (matched.values(key)[:, 0].astype(float) for key in ("build_year", "lifetime"))
        stands = (self._is_dated | self._extendable)[:, None] & (np.arange(len(years)) >= first[:, None])
        same_size = np.isclose(self._size[:, :, None], self._size[:, None], rtol=TOLERANCE).argmax(axis=2)
        run = np.where((self._extendable | self._is_fleet)[:, None], 0, self._runs() * len(years) + same_size)
        run = np.where(stands | matched.present, run, -1)
        rows = []
        for asset, labels in enumerate(run):
            edges = np.flatnonzero(np.diff(labels, prepend=-2, append=-2))
            for start, stop in zip(edges[:-1], edges[1:], strict=True):
                since, until = years[start] if start else 0, years[stop] if stop < len(years) else np.inf
                if self._extendable[asset]:
                    since = max(since, built[asset])
                elif self._is_dated[asset]:
                    since, until = max(since, built[asset]), min(until, built[asset] + life[asset])
                elif until < np.inf:
                    since = years[start]
                if labels[start] >= 0 and (since < until or start == first[asset]):
                    rows.append((asset, start, int(since), until))
        table = pd.DataFrame(rows, columns=["asset", "stage", "since", "until"]).astype({"asset": int, "stage": int})
        names, is_part = matched.names[table["asset"]], table["asset"].duplicated().to_numpy()
        parts = part_names(list(names), years[table["stage"]].tolist(), matched.names)
        return table.assign(part_of=names.where(is_part, "")).set_axis(names.where(~is_part, parts))

    def table(self) -> pd.DataFrame:
        """The rows as a network of one year would have them."""
        matched, rows, nominal = self._matched, self._rows, self._nominal
        asset, stage = rows["asset"].to_numpy(), rows["stage"].to_numpy()
        table = matched.table(self._offer[asset, stage], asset).set_axis(rows.index)
        extendable, stood = self._extendable[asset], matched.table(stage, asset).set_axis(rows.index)
        was_fixed = extendable & ~stood[f"{nominal}_extendable"]
        table[nominal] = self._size[asset, stage]
        table[f"{nominal}_min"] = table[f"{nominal}_min"].mask(was_fixed, stood[nominal])
        table["build_year"] = rows["since"]
        life = (rows["until"] - rows["since"]).clip(lower=0).astype(float)
        table["lifetime"] = table["lifetime"].where(extendable | ((rows["since"] == 0) & np.isinf(life)), life)
        for key in ENERGY_SUMS if self._energy_factor is not None else ():
            table[key] = table[key].mask(self._is_scaled[asset], matched.values(key)[asset, self._largest_sum[asset]])
        return table.assign(**{PART_OF: rows["part_of"]}) if rows["part_of"].any() else table

    def take_stages(self, n: Network, discount_rate: float) -> None:
        """Give the pathway's rows what changes from stage to stage."""
        matched, rows = self._matched, self._rows
        if rows.empty:
            return
        changes = [(own & self._extendable, each) for own, each in (*self._costs(n, discount_rate), *self._limits())]
        for chosen, arguments in (*changes, (self._is_fleet, self._fleet_sizes())):
            if chosen.any():
                names = matched.names[chosen]
                by_stage = {key: pd.DataFrame(each[chosen], names, n.periods) for key, each in arguments.items()}
                make_staged(n, self.component, names, **by_stage)
        if self._is_fleet.any():
            write_columns(n, self.component, pd.DataFrame({CAME_FIXED: 1.0}, matched.names[self._is_fleet]))
        if self._energy_factor is not None:
            own = rows["asset"][(self._is_scaled & _varies(self._energy_factor))[rows["asset"]]]
            if len(own):
                cells = encode(self._energy_factor[own], n.periods)
                write_columns(n, self.component, pd.DataFrame({ENERGY_FACTOR: cells}, own.index))

        rows = pd.concat([rows, self._split(n)])
        asset = rows["asset"].to_numpy()
        by_stage_source = matched.source[asset]
        own = np.where(self._has_vintages[asset], self._offer[asset, rows["stage"]], -1)[:, None]
        of_vintage = [key for key in matched.varying if key in self._vintage_keys]
        matched.write_series(n, rows.index, asset, np.where(own < 0, by_stage_source, own), of_vintage)
        matched.write_series(n, rows.index, asset, by_stage_source, set(matched.varying).difference(of_vintage))

    def _costs(self, n: Network, discount_rate: float) -> list[tuple[np.ndarray, dict[str, np.ndarray]]]:
        """Arguments of `make_staged`, and the assets that need them. A vintage's own O&M joins its yearly cost."""
        capital, overnight, fom, life = map(self._new, ("capital_cost", "overnight_cost", "fom_cost", "lifetime"))
        rate, fom = np.nan_to_num(self._new("discount_rate"), nan=discount_rate), np.nan_to_num(fom)
        annuity = overnight * annuity_factor(rate, life) * stage_hours(n) / HOURS_PER_YEAR
        yearly = np.where(np.isnan(overnight), capital, annuity) + fom - fom[:, :1]
        is_overnight = ~np.isnan(overnight).any(axis=1) & ~_varies(fom)
        return [
            (is_overnight & (_varies(overnight) | _varies(rate)), {"overnight_cost": overnight, "discount_rate": rate}),
            (~is_overnight & _varies(yearly), {"capital_cost": yearly}),
            (_varies(life), {"lifetime": life}),
        ]

    def _limits(self) -> list[tuple[np.ndarray, dict[str, np.ndarray]]]:
        matched, offered, has_vintages = self._matched, self._offered, self._has_vintages[:, None]
        size, least, most = (matched.values(self._nominal + suffix).astype(float) for suffix in ("", "_min", "_max"))
        exists = np.maximum.accumulate(matched.present, axis=1)
        least = np.where(offered & (least > size[:, :1]), least, 0.0)
        most = np.where(offered | ~exists, most, np.where(has_vintages, np.inf, size * matched.present))
        # An undated capacity stands until a year says that it is gone.
        is_gone = np.where(matched.present & (size == 0), matched.years, np.inf).min(axis=1, keepdims=True)
        is_undated = (matched.values("build_year")[:, 0] == 0) & (size[:, 0] > 0)
        is_closed = self._has_vintages & (exists & ~offered).any(axis=1)
        return [
            (is_undated & (_varies(size) | ~exists[:, 0]), {"existing_until": np.broadcast_to(is_gone, size.shape)}),
            (_varies(least) | _varies(most), {"min_capacity": least, "max_capacity": most}),
            (is_closed, {"max_build": np.where(offered, np.inf, 0.0)}),
        ]

    def _fleet_sizes(self) -> dict[str, np.ndarray]:
        """A fleet grows and shrinks at no cost, and by just what its sizes ask for."""
        size = np.where(self._is_fleet[:, None], self._size, 0.0)
        limits = {"min_capacity": size * self._matched.present, "max_capacity": size}
        limits["max_build"] = np.diff(size, prepend=size[:, :1]).clip(min=0)
        lives = dict.fromkeys(("lifetime", "existing_until"), np.full(size.shape, np.inf))
        return limits | lives | dict.fromkeys(("capital_cost", "retirement_cost"), np.zeros(size.shape))

    def _split(self, n: Network) -> pd.DataFrame:
        """Give vintages that differ in operation rows of their own, and return those."""
        matched = self._matched
        like = matched.like(self._vintage_keys, self._offer)
        chosen = self._has_vintages & like.any(axis=1)
        names = matched.names[chosen]
        if len(unstaged := names.difference(records.staged(n, self.component).index)):
            self._check.fault(f"{self.component} {few(unstaged)} cannot be staged, so its efficiency cannot change.")
            self._check.finish()
        rows = split_by_vintage(n, self.component, pd.DataFrame(like[chosen], names, n.periods)).to_numpy()
        at, stage = np.nonzero((like[chosen] == np.arange(like.shape[1])) & (like[chosen] > 0))
        asset, keys = np.flatnonzero(chosen)[at], [key for key in self._vintage_keys if key in matched]
        parts: dict[str, Any] = {"asset": asset, "stage": stage}
        write_columns(n, self.component, matched.table(stage, asset)[keys].set_axis(rows[at, stage]))
        return pd.DataFrame(parts, rows[at, stage])


def _varies(values: np.ndarray) -> np.ndarray:
    return ~np.isclose(values, values[:, :1], rtol=TOLERANCE, atol=0, equal_nan=True).all(axis=1)
