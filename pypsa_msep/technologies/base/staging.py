"""From an asset's own data, cost files and arguments to the attributes that stage it."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pypsa_msep.costs.annuity import annuity_factor
from pypsa_msep.costs.conversion import from_cost_table
from pypsa_msep.costs.operation import write_operation
from pypsa_msep.costs.own import own_values
from pypsa_msep.network import commitment, records
from pypsa_msep.network.arguments import POSITIVE, Check
from pypsa_msep.network.by_asset import by_asset, encode, few, varies
from pypsa_msep.network.families import asset_names, has_vintage_rows, is_part
from pypsa_msep.network.staged import (
    BY_VINTAGE,
    CAME_FIXED,
    CLOSED,
    ENCODED,
    FIRM,
    MIN_CALENDAR_YEAR,
    NEUTRAL,
    OPTIONAL_COST,
    ORIGIN,
    OWN_LIFETIME,
    OWN_RATE,
    RANGES,
    as_column,
    by_scenario_columns,
    differs_by_scenario,
    existing_capacity,
    obstacles,
    stored_values,
)
from pypsa_msep.network.stages import stage_hours
from pypsa_msep.network.units import HOURS_PER_YEAR
from pypsa_msep.technologies.base import ageing
from pypsa_msep.technologies.base.magnitudes import suspect_ranges


class Setting(NamedTuple):
    """What staging needs to know of the horizon."""

    stages: pd.Index
    discount_rate: float
    accounting: str


def setting_of(check: Check) -> Setting:
    saved = records.meta(check.n).get("horizon")
    if saved is None:
        check.fault("A staged asset needs a horizon: call n.msep.set_horizon first, or give capital_cost instead.")
        return Setting(records.periods(check.n), 0.0, "annuity")  # This adds the fewest further faults.
    return Setting(records.periods(check.n), saved["discount_rate"], saved["accounting"])


def staged_row(
    check: Check,
    component: str,
    row: pd.Series,
    given: dict[str, Any],
    limit_key: str = "max_capacity",
    unstated: Collection[str] = (),
) -> Staging:
    """A new row with the arguments `given`, which are None where left out. Cost files may give what is `unstated`."""
    staging = Staging(check, component, pd.DataFrame([row]), setting_of(check), limit_key)
    # A technology's call states what exists as of the first stage, and keeps all of it.
    staging.may_shrink[:] = False
    staging.take(given, unstated)
    is_undated = given.get("existing_until") is None and not row["build_year"]
    if is_undated and staging.existing[0] > 0 and staging.is_annuity:
        staging.filed["existing_until"][:] = staging.setting.stages[0] + staging.given["lifetime"][0, 0]
    if staging.asks_for_cost:
        staging.came_fixed[:] = False
    return staging


def staged_columns(check: Check, component: str, row: pd.Series, given: dict[str, Any]) -> dict[str, Any]:
    """The attributes that turn `row` into a staged asset."""
    return staged_row(check, component, row, given).columns().to_dict("index")[row.name]


def _has(values: np.ndarray) -> np.ndarray:
    """Which assets have a value."""
    return ~np.isnan(values[:, 0])


class Staging:
    """Some rows of one component on their way to being staged. Nothing here changes the network.

    An argument overrides a cost file, which overrides the asset's own attribute, which overrides an earlier call.
    """

    def __init__(
        self, check: Check, component: str, table: pd.DataFrame, setting: Setting, limit_key: str = "max_capacity"
    ) -> None:
        self.check, self.component, self.table, self.setting = check, component, table, setting
        self.nominal = records.NOMINAL[component]
        self.limit_key = limit_key
        self.again = records.number(table, "msep_staged").to_numpy() == 1
        self.extendable = table[f"{self.nominal}_extendable"].to_numpy(bool)
        self.existing = existing_capacity(check.n, component, table)
        self.is_annuity = setting.accounting == "annuity"
        self.own = self._own_values()
        self.is_committed = (commitment.is_committed(table) | (records.number(table, "committable") == 1)).to_numpy()
        self.came_fixed = ~self.extendable & ~self.again
        # A standard type is one whole transformer, whatever its s_nom_min.
        is_whole = (records.text(table, "type") != "").to_numpy() & (component == "Transformer")
        is_above_least = self.existing * (1 - 1e-9) > as_column(table, f"{self.nominal}_min")[:, 0]
        self.may_shrink = self.extendable & ~self.again & ~is_whole & is_above_least & self.is_annuity
        shape = len(table), len(setting.stages)
        self.given = {key: np.full(shape, np.nan) for key in RANGES}
        self.filed = {key: np.full(shape, np.nan) for key in RANGES}
        self.cost_factors = np.ones(shape)
        self.asks_for_cost = False
        self.operation: dict[str, dict[str, np.ndarray]] = {}  # These attributes are by asset, and then by vintage.
        self._efficiency: dict[str, np.ndarray] = {}

    def _own_values(self) -> dict[str, np.ndarray]:
        module = records.number(self.table, f"{self.nominal}_mod").to_numpy()
        return own_values(self.table) | {"unit_size": np.where(module > 0, module, np.nan)}

    def take(self, arguments: dict[str, Any], unstated: Collection[str] = ()) -> None:
        """Read the keywords of `make_staged`, which are None where left out."""
        names, stages = pd.Index(asset_names(self.table)), self.setting.stages
        known = records.static(self.check.n, self.component).index.union(names.unique())
        if (pair := arguments.get("replacement")) is not None:
            if isinstance(pair, tuple | list) and len(pair) == 2:
                arguments = arguments | dict(zip(("replacement_years", "replacement_share"), pair, strict=True))
            else:
                self.check.fault(f"replacement is {pair!r}; it must be a pair of years and share, such as (10, 0.3).")
        self._take_commitment(arguments.get("committable"))
        for key, allowed in RANGES.items():
            if arguments.get(key) is not None:
                shown = self.limit_key if key == "max_capacity" else key
                self.given[key] = by_asset(self.check, shown, arguments[key], allowed, names, known, stages)
        for key, what in (("existing_until", "year"), ("unit_size", "size")):
            if varies(self.given[key]).any():
                self.check.fault(f"{key} is one {what} for each asset, and cannot change by stage.")
        if (given := arguments.get("vintage_efficiency")) is not None:
            efficiency = by_asset(self.check, "vintage_efficiency", given, POSITIVE, names, known, stages)
            if self.component != "Link":  # A link may be a heat pump.
                self._fault((efficiency > 1).any(axis=1), "vintage_efficiency of {} must be at most 1.")
            self._efficiency = dict(zip(self.table.index, efficiency, strict=True))
        if arguments.get("overnight_cost") is not None and arguments.get("capital_cost") is not None:
            self.check.fault(
                "capital_cost does not apply beside overnight_cost: give the yearly cost or the investment."
            )
        elif not self.is_annuity:
            for key in ("capital_cost", "discount_rate"):
                if arguments.get(key) is not None:
                    self.check.fault(
                        f"{key} does not apply to a staged asset under {self.setting.accounting!r} accounting. "
                        "Call n.msep.set_horizon with accounting='annuity'."
                    )
        if arguments.get("costs") is not None:
            self.take_costs(arguments["costs"], np.ones(len(names), dtype=bool), unstated)
        if self._efficiency:
            efficiency = np.array(list(self._efficiency.values()))
            self._add_operation(ageing.vintage_attributes(self.check, self.component, self.table, efficiency))
        self.asks_for_cost |= any(arguments.get(key) is not None for key in ("overnight_cost", "capital_cost"))
        if not self.asks_for_cost:
            self.take_factors(records.meta(self.check.n).get("cost_factors", {}), self.extendable & ~self.again)

    def _take_commitment(self, wanted: Any) -> None:
        if not isinstance(wanted, bool | np.bool_ | None):
            self.check.fault(f"committable is {wanted!r}; it must be True or False.")
        elif wanted and self.component not in commitment.COMPONENTS:
            self.check.fault(f"committable does not apply to a {self.component}.")
        elif wanted is not None:
            self.is_committed = np.full(len(self.table), bool(wanted))

    def _add_operation(self, operation: ageing.Operation) -> None:
        self.operation |= {name: self.operation.get(name, {}) | values for name, values in operation.items()}

    def take_factors(self, by_carrier: Mapping[str, Sequence[float]], chosen: np.ndarray) -> None:
        """Scale the cost of building the `chosen` rows by a pathway's `cost_factors`."""
        for carrier, factors in by_carrier.items():
            if (rows := chosen & (records.text(self.table, "carrier") == carrier).to_numpy()).any():
                self.cost_factors[rows] = factors

    def take_costs(self, costs: Any, chosen: np.ndarray, unstated: Collection[str] = ()) -> None:
        """Cost the `chosen` rows from some rows of `read_costs`."""
        self.asks_for_cost = True
        rate = np.where(np.isnan(self.own["discount_rate"]), self.setting.discount_rate, self.own["discount_rate"])
        rate = np.where(np.isnan(self.given["discount_rate"]), rate[:, None], self.given["discount_rate"])
        found = from_cost_table(
            self.check,
            self.component,
            self.table[chosen],
            costs,
            self.setting.stages,
            rate[chosen],
            unstated,
            self._efficiency,
        )
        self.operation |= found.operation
        for key, values in found.staging.items():
            self.filed[key][chosen] = values
        self.filed["discount_rate"][~np.isnan(self.own["discount_rate"])] = np.nan  # The asset's is more specific.
        self.filed["fom_cost"][chosen] = 0.0  # The file's O&M would otherwise be paid twice.
        replaced = chosen & ~np.isnan(self.own["fom_cost"]) & ~_has(self.given["fom_cost"])
        self._warn(replaced, "The O&M in the cost files replaces the fom_cost of {}.")

    def columns(self) -> pd.DataFrame:
        """The new attributes, by asset, and by scenario too where the assets' own costs or limits differ in them."""
        n = self.check.n
        if not differs_by_scenario(n, self.component, self.table.index):
            return self._columns()
        found, keys = {}, self.table.columns.intersection(by_scenario_columns(self.component))
        for scenario in n.scenarios:
            other = copy.copy(self)
            other.table = self.table.assign(**n.c[self.component].static.loc[scenario][keys])
            other.own = other._own_values()
            found[scenario] = other._columns()
        return pd.concat(found, names=["scenario", "name"])

    def write_operation(self) -> None:
        """Give the vintages their efficiencies and their ages, once the assets are in the network with `columns`."""
        write_operation(self.check.n, self.component, self.operation)
        ageing.degrade(self.check.n, self.component, self.table.index)

    def _columns(self) -> pd.DataFrame:
        for reason, rows in obstacles(self.check.n, self.component, self.table):
            self._fault(rows, f"{self.component} {{}} cannot be staged with {reason}.")
        values = {key: self._merged(key) for key in RANGES}
        values["min_capacity"][is_part(self.table) & has_vintage_rows(self.table)] = 0.0
        self._choose_investment(values)
        self._drop_idle_limits(values)
        self._check_costs(values)
        self._check_limits(values)
        self._check_vintages(values)
        self._warn_units(values)

        stages = self.setting.stages
        columns: dict[str, Any] = {**NEUTRAL, "discount_rate": np.nan, f"{self.nominal}_extendable": True}
        columns |= {"msep_staged": 1.0, "msep_existing_until": self._existing_until(values)}
        columns |= {f"{self.nominal}_mod": 0.0, **self._commitment(values)}
        cells = {f"msep_{key}": values[key] for key in ENCODED}
        for key in (*BY_VINTAGE, "min_capacity", "max_capacity"):
            name = f"msep_{key}_by_vintage" if key in BY_VINTAGE else f"msep_{key}"
            cells[name] = np.where(varies(values[key])[:, None], values[key], np.nan)
        columns |= {f"msep_{key}": values[key][:, 0] for key in BY_VINTAGE}
        is_shared = has_vintage_rows(self.table)
        cells["msep_min_capacity"][is_shared] = values["min_capacity"][is_shared]
        columns[f"{self.nominal}_min"] = values["min_capacity"].min(axis=1) * ~is_shared
        columns[f"{self.nominal}_max"] = values["max_capacity"].max(axis=1)
        for name, array in cells.items():
            if name in self.table or not np.isnan(array).all():
                columns[name] = encode(array, stages)
        columns |= {name: np.nan for name in (OWN_LIFETIME, OWN_RATE) if name in self.table}
        origin = self._origin(values)
        columns |= {name: origin[name] for name in ORIGIN if name in self.table or not np.isnan(origin[name]).all()}
        return pd.DataFrame(columns, index=self.table.index)

    def _commitment(self, values: dict[str, np.ndarray]) -> dict[str, Any]:
        """Start-up costs are for a unit, or for the whole of a plant that is never extended."""
        if not (self.is_committed.any() or commitment.COMMITTED in self.table or np.any(self.table.get("committable"))):
            return {}
        may_build = _has(values["overnight_cost"]) | _has(values["capital_cost"])
        size, stated = values["unit_size"][:, 0], records.number(self.table, commitment.UNIT).to_numpy()
        unit = np.where(size > 0, size, np.where(may_build | (self.existing == 0), np.nan, self.existing))
        unit = np.where((stated == 1) | (np.isnan(unit) & ~np.isnan(stated)), stated, unit)  # At 1 they are per MW.
        flags = np.where(self.is_committed, 1.0, np.nan)
        return {"committable": False, commitment.COMMITTED: flags, commitment.UNIT: flags * unit}

    def _check_vintages(self, values: dict[str, np.ndarray]) -> None:
        may_build = _has(values["overnight_cost"]) | _has(values["capital_cost"])
        degrades, is_replaced = ((values[key] > 0).any(axis=1) for key in ("degradation", "replacement_share"))
        if self.setting.accounting == "paper":
            self._fault(degrades | is_replaced, "Nothing wears out under accounting='paper', so {} cannot age.")
        for key, rows in (("replacement", is_replaced), ("min_build", (values["min_build"] > 0).any(axis=1))):
            self._fault(rows & ~may_build, f"{key} needs a cost of building, which {{}} does not have.")
        self._fault(is_replaced & (values["replacement_years"] < 0.1).any(axis=1), "replacement of {} is in years.")
        if self._efficiency:
            self._fault(~may_build, "vintage_efficiency applies to what is built, but {} has no cost of building.")
        left = self.existing / np.where(values["unit_size"][:, 0] > 0, values["unit_size"][:, 0], np.inf)
        self._warn(
            (np.abs(left - left.round()) > 1e-6) & _has(self.given["retirement_cost"]) & _has(self.given["unit_size"]),
            "The existing capacity of {} is no whole number of units, so the rest cannot retire early.",
        )
        stages = self.setting.stages
        if degrades.any():
            self._add_operation(
                ageing.ages(self.check, self.component, self.table[degrades], may_build[degrades], stages)
            )
        if self._efficiency or degrades.any():
            ageing.check_rows(self.check, self.component, self.table, self.operation, stages)

    def _origin(self, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """What the asset was before it was staged, which the neutral attributes of a staged row do not show."""
        stored = {name: records.number(self.table, name).to_numpy() for name in ORIGIN}
        least, most = (as_column(self.table, f"{self.nominal}_{side}")[:, 0] for side in ("min", "max"))
        firm = np.where(self.may_shrink, least.clip(min=0), stored[FIRM])
        rate = np.nan_to_num(self.own["discount_rate"], nan=self.setting.discount_rate)
        life = np.where(np.isnan(self.own["lifetime"]), values["lifetime"][:, 0], self.own["lifetime"])
        annuity = (
            self.own["overnight_cost"] * annuity_factor(rate, life) * stage_hours(self.check.n)[0] / HOURS_PER_YEAR
        )
        cost = np.where(np.isnan(annuity), self.own["capital_cost"], annuity)
        cost = np.where(_has(self.given["capital_cost"]), self.given["capital_cost"][:, 0], cost)
        closed = np.where(self.may_shrink & np.isclose(most, self.existing, rtol=1e-9, atol=0), 1.0, stored[CLOSED])
        is_opened = (
            _has(self.given["overnight_cost"]) | _has(self.given["max_build"]) | varies(self.given["capital_cost"])
        )
        is_new = (self.existing == 0) & (_has(values["overnight_cost"]) | _has(values["capital_cost"]))
        return {
            FIRM: firm,
            OPTIONAL_COST: np.where(np.isnan(firm) | np.isnan(cost), stored[OPTIONAL_COST], cost),
            CLOSED: np.where(is_opened, np.nan, closed),
            CAME_FIXED: np.where(self.came_fixed & ~is_new, 1.0, stored[CAME_FIXED]),
        }

    def _fault(self, rows: np.ndarray | np.bool_, message: str) -> None:
        if rows.any():
            self.check.fault(message.format(few(self.table.index[rows])))

    def _warn(self, rows: np.ndarray, message: str) -> None:
        if rows.any():
            self.check.warn(message.format(few(self.table.index[rows])))

    def _merged(self, key: str) -> np.ndarray:
        values = self.given[key].copy()
        for source in (self.filed[key], self.own.get(key, np.full(len(values), np.nan))[:, None]):
            values = np.where(np.isnan(values), source, values)
        if (rest := np.isnan(values[:, 0])).any():
            values[rest] = stored_values(self.table[rest], self.component, self.setting.stages, key)
        if key == "min_capacity":
            # This is PyPSA's way to keep existing capacity. Here it would forbid retirement and force rebuilding.
            values[rest & ~self.again & (self.existing >= values[:, 0])] = 0.0
        return values

    def _choose_investment(self, values: dict[str, np.ndarray]) -> None:
        """Keep either the overnight cost or the yearly one, whichever was given last."""
        overnight, capital = values["overnight_cost"], values["capital_cost"]
        own_overnight, own_capital = (~np.isnan(self.own[key]) for key in ("overnight_cost", "capital_cost"))
        given_capital = _has(self.given["capital_cost"])
        replaced = given_capital | _has(self.given["overnight_cost"])
        replaced |= _has(self.filed["overnight_cost"])
        may_use_own = self.is_annuity & self.extendable & ~replaced & ~own_overnight
        is_free = may_use_own & ~own_capital & ~self.again
        capital[is_free] = 0.0
        overnight[given_capital | (may_use_own & own_capital)] = np.nan
        unused = own_capital & ~replaced & ~may_use_own
        capital[_has(overnight) | unused] = np.nan
        self._warn(unused & _has(overnight), "The capital_cost of {} gives way to its overnight_cost.")
        self._warn(
            unused & ~_has(overnight),
            "The capital_cost of {} is not charged, since existing capacity pays only O&M and nothing is built. "
            "Give fom_cost for its upkeep, or a cost of building as an argument.",
        )
        overnight *= self.cost_factors
        capital *= self.cost_factors

    def _drop_idle_limits(self, values: dict[str, np.ndarray]) -> None:
        """PyPSA does not hold a fixed capacity to its limits, so staging must not make one break them."""
        stays = self.came_fixed & ~_has(self.given["max_capacity"]) & ~_has(values["retirement_cost"])
        values["max_capacity"][stays] = np.maximum(values["max_capacity"], self.existing[:, None])[stays]
        may_build = _has(values["overnight_cost"]) | _has(values["capital_cost"])
        values["min_capacity"][self.came_fixed & ~may_build & ~_has(self.given["min_capacity"])] = 0.0

    def _check_costs(self, values: dict[str, np.ndarray]) -> None:
        has_overnight, has_capital = (_has(values[key]) for key in ("overnight_cost", "capital_cost"))
        for key in ("overnight_cost", "capital_cost", "discount_rate", "fom_cost", "lifetime"):
            allowed, own = RANGES[key], self.own[key]
            is_used = ~_has(self.given[key]) & ~_has(self.filed[key])
            wrong = is_used & ((own < allowed.low) | (own > allowed.high))
            self._fault(wrong, f"{key} of {{}} must be {allowed.words}.")
        is_endless = ~_has(self.given["lifetime"]) & ~_has(self.filed["lifetime"]) & np.isinf(values["lifetime"][:, 0])
        self._fault(
            _has(self.filed["overnight_cost"]) & is_endless, "The cost files have no lifetime for {}. Give one."
        )
        rate = np.nan_to_num(values["discount_rate"], nan=self.setting.discount_rate)
        if not self.asks_for_cost:  # Otherwise a cost that is missing has been reported.
            closed = ~has_overnight & ~has_capital & ~self.again
            self._fault(
                closed & self.extendable,
                "{} is extendable, so it needs an overnight_cost. A capital_cost needs accounting='annuity'.",
            )
            self._fault(
                closed & ~self.extendable & ~(self.existing > 0),
                f"{{}} has neither existing capacity ({self.nominal}) nor an overnight_cost to build any.",
            )
            for key in ("max_build", "lead_time"):
                idle = ~has_overnight & ~has_capital & _has(self.given[key])
                self._fault(idle, f"{key} applies to what is built, but {{}} has no cost of building.")
        if has_capital.any() or not self.asks_for_cost:
            self._fault(
                ~has_overnight & (values["om_share"] > 0).any(axis=1),
                "om_share is a share of overnight_cost, which is not given for {}. Use fom_cost.",
            )
        if not self.is_annuity:
            differs = (rate != self.setting.discount_rate).any(axis=1)
            self._warn(differs, "The discount_rate of {} is not used. An asset's own rate needs accounting='annuity'.")
        else:
            self._fault(
                _has(self.given["discount_rate"]) & has_capital & ~(values["lead_time"] > 0).any(axis=1),
                "discount_rate does not apply to {}, which has a yearly capital_cost and no overnight_cost to pay off.",
            )

    def _check_limits(self, values: dict[str, np.ndarray]) -> None:
        low, high = values["min_capacity"], values["max_capacity"]
        is_given = _has(self.given["min_capacity"])
        for rows, key in ((is_given, "min_capacity"), (~is_given, f"{self.nominal}_min")):
            self._fault(rows & (low > high).any(axis=1), f"{key} of {{}} is above {self.limit_key}.")
        is_early = self.setting.stages.to_numpy() < as_column(self.table, "build_year")
        self._fault(
            varies(low) & (is_early & (low > 0)).any(axis=1), "min_capacity of {} is above 0 before its build_year."
        )
        self._warn(
            (high[:, 0] < self.existing * (1 - 1e-9))
            & ~_has(values["retirement_cost"])
            & ~self.again
            & ~self.may_shrink,
            f"{self.nominal} of {{}} is above {self.limit_key}, and it has no retirement_cost to shrink by.",
        )

    def _warn_units(self, values: dict[str, np.ndarray]) -> None:
        for key, low, high, advice in suspect_ranges(self.nominal, self.setting.stages[0]):
            largest = values[key].max(axis=1)
            is_typed = _has(self.given[key]) | ~(self.again | _has(self.filed[key]))
            if (rows := is_typed & (low < largest) & (largest < high)).any():
                self._warn(rows, f"{key} of {{}} is {largest[rows][0]:g}{advice}")

    def _existing_until(self, values: dict[str, np.ndarray]) -> np.ndarray:
        """When the capacity that each row already has leaves service."""
        own, built = self.own["lifetime"], as_column(self.table, "build_year")[:, 0]
        is_dated = (built != 0) | (self.setting.stages[0] < MIN_CALENDAR_YEAR)
        end = np.where(is_dated, built + np.where(np.isnan(own), values["lifetime"][:, 0], own), np.inf)
        known = values["existing_until"][:, 0]
        return np.where(np.isnan(known), end, known)
