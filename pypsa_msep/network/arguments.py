"""Checks of Python arguments that gather every fault into one error, before anything is changed."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.network import records

logger = log.Logger(__name__)

ByStage: TypeAlias = float | Sequence[float] | Mapping[int, float] | pd.Series
Profile: TypeAlias = float | pd.Series


class Range(NamedTuple):
    low: float
    high: float
    words: str

    def holds(self, values: Any) -> bool:
        return bool(np.all((self.low <= values) & (values <= self.high)))


_TINY, _HUGE = float(np.finfo(float).tiny), float(np.finfo(float).max)
FINITE = Range(-_HUGE, _HUGE, "a finite number")
AMOUNT = Range(0, _HUGE, "a finite number, 0 or more")
POSITIVE = Range(_TINY, _HUGE, "a finite number above 0")
LIMIT = Range(0, np.inf, "0 or more, or inf")
DURATION = Range(_TINY, np.inf, "above 0, or inf")
YEAR = Range(0, np.inf, "a year, or inf")
SHARE = Range(0, 1, "between 0 and 1")
EFFICIENCY = Range(_TINY, 1, "above 0 and at most 1")
# Arguments that mean the same in every technology.
SHARED_RANGES = {
    "p_min_pu": SHARE,
    "p_max_pu": AMOUNT,
    "e_min_pu": SHARE,
    "e_max_pu": SHARE,
    "ramp_per_hour": LIMIT,
    "ramp_down_per_hour": LIMIT,
    "standing_loss": SHARE,
    "lifetime": DURATION,
    "build_year": AMOUNT,
    "marginal_cost": FINITE,
    "marginal_cost_storage": FINITE,
}


def suggestion(word: Any, known: Iterable[Any]) -> str:
    close = difflib.get_close_matches(str(word), [str(name) for name in known], n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


class Check:
    """The faults and warnings of one call. A faulty value reads as NaN, which trips no later comparison."""

    def __init__(self, n: Network, call: str, ranges: Mapping[str, Range] | None = None) -> None:
        records.meta(n)
        self.n = n
        self.call = call
        self.ranges = {**SHARED_RANGES, **(ranges or {})}  # These serve the checks that are given no range.
        self.faults: list[str] = []
        self.warnings: list[str] = []

    def fault(self, message: str) -> None:
        self.faults.append(message)

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def finish(self) -> None:
        if self.faults:
            raise InputError("\n- ".join([f"{self.call}:", *dict.fromkeys(self.faults)]))
        log.note_call(self.call)
        for message in dict.fromkeys(self.warnings):
            logger.warning("%s: %s", self.call, message)

    def number(self, key: str, value: Any, allowed: Range | None = None) -> float:
        allowed = allowed or self.ranges[key]
        if isinstance(value, Real) and not isinstance(value, bool) and allowed.holds(value):
            return float(value)
        shown = value if isinstance(value, Real) else repr(value) if isinstance(value, str | None) else "not one number"
        self.fault(f"{key} is {shown}; it must be {allowed.words}.")
        return np.nan

    def profile(self, key: str, value: Any, allowed: Range | None = None) -> Profile:
        """A number, or a Series over the snapshots or over the timesteps that all stages share."""
        allowed = allowed or self.ranges[key]
        if not isinstance(value, pd.Series):
            return self.number(key, value, allowed)
        value = self._in_every_stage(value)
        if not value.index.equals(self.n.snapshots):
            self.fault(f"{key} is a Series whose index is not n.snapshots.")
        elif not pd.api.types.is_numeric_dtype(value) or not allowed.holds(value.to_numpy(float, na_value=np.nan)):
            self.fault(f"{key} must be {allowed.words} in every snapshot.")
        else:
            return value.astype(float)
        return np.nan

    def _in_every_stage(self, value: pd.Series) -> pd.Series:
        """Repeat a Series over one year's timesteps in each stage. Any other Series is returned as it is."""
        if self.n.has_periods and not value.index.equals(self.n.periods):
            timesteps = self.n.snapshots.get_level_values(-1)
            if value.index.equals(timesteps.unique()):
                return value.reindex(timesteps).set_axis(self.n.snapshots)
        return value

    def by_stage(
        self, key: str, value: Any, allowed: Range | None = None, *, stages: pd.Index | None = None, gaps: bool = False
    ) -> pd.Series:
        """A number, a list with one value a stage, or a mapping by period, which may have `gaps`."""
        allowed = allowed or self.ranges[key]
        stages = records.periods(self.n) if stages is None else stages
        known = "no periods" if list(stages) == [records.NO_PERIOD] else f"the periods {list(stages)}"
        if isinstance(value, np.ndarray | pd.Index):
            value = value.tolist()
        if isinstance(value, Mapping | pd.Series):
            given = dict(value.items())
            if strangers := [period for period in given if period not in list(stages)]:
                self.fault(f"{key} has a value for {strangers[:5]}, but the network has {known}.")
            elif len(given) < len(value):
                self.fault(f"{key} has more than one value for a period.")
            elif (missing := [period for period in stages if period not in given]) and not (gaps and given):
                self.fault(f"{key} has no value for {missing}.")
        elif isinstance(value, Sequence) and not isinstance(value, str):
            if len(value) != len(stages):
                self.fault(f"{key} has {len(value)} values, but the network has {known}.")
            given = dict(zip(stages, value, strict=False))
        else:
            return pd.Series(self.number(key, value, allowed), index=stages)
        checked = {p: self.number(f"{key} for {p}", given[p], allowed) for p in stages if p in given}
        values = pd.Series(checked, dtype=float)
        return values if gaps else values.reindex(stages)

    def price(self, key: str, value: Any, allowed: Range | None = None) -> Profile:
        """A price by stage or by snapshot, as PyPSA takes it: one number if it never changes."""
        snapshots, allowed = self.n.snapshots, allowed or self.ranges.get(key, FINITE)
        if isinstance(value, pd.Series) and self._in_every_stage(value).index.equals(snapshots):
            return self.profile(key, value, allowed)
        values = self.by_stage(key, value, allowed)
        if values.nunique() <= 1:
            return float(values.iloc[0])
        return pd.Series(values.reindex(snapshots.get_level_values(0)).to_numpy(), index=snapshots)

    def share_range(self, prefix: str, low: Any, high: Any) -> dict[str, Profile]:
        """The attributes `{prefix}_min_pu` and `{prefix}_max_pu`."""
        low_key, high_key = f"{prefix}_min_pu", f"{prefix}_max_pu"
        low, high = self.profile(low_key, low), self.profile(high_key, high)
        if np.any(low > high):
            self.fault(f"{low_key} is above {high_key}.")
        if np.any(high > 2):
            self.warn(f"{high_key} is {np.max(high):g}. It is a share of capacity: write 90% as 0.9.")
        return {low_key: low, high_key: high}

    def buses(self, **buses: Any) -> None:
        known = records.static(self.n, "Bus").index
        for key, bus in buses.items():
            if not isinstance(bus, str) or bus not in known:
                self.fault(f"{key} is {bus!r}, which is not a bus of the network.{suggestion(bus, known)}")
        if len({str(bus) for bus in buses.values()}) < len(buses):
            self.fault(f"{' and '.join(buses)} must be different buses.")
        elif len(buses) > 1 and not self.faults:  # The order differs from a link's, which starts at its input.
            carrier = records.static(self.n, "Bus").at[buses["bus"], "carrier"]
            if carrier.lower() in ("h2", "hydrogen", "nh3", "ammonia"):
                self.warn(f"bus is for electricity, but {buses['bus']!r} carries {carrier}. Are the buses swapped?")

    def scenario(self, name: Any) -> None:
        """None stands for all scenarios."""
        if name is not None and name not in list(self.n.scenarios):
            self.fault(f"scenario is {name!r}, but the network's scenarios are {list(self.n.scenarios)}.")

    def new_name(self, component: str, name: Any) -> None:
        if not isinstance(name, str) or not name:
            self.fault(f"name is {name!r}; it must be one non-empty string.")
        elif name in records.static(self.n, component).index:
            self.fault(f"The network already has a {component} named {name!r}.")
