"""What every `add_*` call shares: capacity and costs, PyPSA's own attributes, and the row itself."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import commitment, records
from pypsa_msep.network.arguments import AMOUNT, FINITE, LIMIT, Check, Profile, suggestion
from pypsa_msep.network.storage import LEVEL, cyclic
from pypsa_msep.technologies.base.ports import check_units
from pypsa_msep.technologies.base.staging import staged_row
from pypsa_msep.technologies.base.technology import Technology

STAGED_ONLY: tuple[str, ...] = (
    "om_share",
    "retirement_cost",
    "existing_until",
    "costs",
    "lead_time",
    "min_capacity",
    "max_build",
)
STAGED_ONLY += ("min_build", "unit_size", "vintage_efficiency", "degradation", "replacement")
OF_COMMITMENT = ("start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time")
COSTS = ("overnight_cost", "capital_cost", "costs")


class NewAsset(Check):
    """One row to be: checked in full by `add`, which alone changes the network.

    A technology of several rows gives each one's `role`, and the `call` that gathers all their faults.
    """

    def __init__(
        self, n: Network, technology: Technology, name: str, role: str = "", call: Check | None = None
    ) -> None:
        super().__init__(n, f"{technology.add.__name__}({name!r})", technology.ranges)
        if call:
            self.faults, self.warnings = call.faults, call.warnings
        self.role = technology.role(role) if role else technology.roles[0]
        self.new_name(self.role.component, name)
        self.technology = technology
        self.component = self.role.component
        self.name = name
        self.finances_parts = False  # Another row, such as a retrofit, is then paid off at this one's discount_rate.
        self._unstated: set[str] = set()
        self._stated: list[str] = []

    def efficiency(self, key: str, value: Profile | None, attribute: str = "") -> Profile:
        """An argument that has a default, unless cost files give the row's `attribute` in its place."""
        if value is None:
            self._unstated.add(attribute or key)
        else:
            self._stated.append(key)
        return self.profile(key, self.technology.defaults[key] if value is None else value)

    def buses(self, **buses: Any) -> None:
        super().buses(**buses)
        check_units(self, **buses)

    def add(self, fixed: dict[str, Any], attributes: dict[str, Any], reserved: tuple[str, ...] = ()) -> None:
        """Add the row from the technology's `fixed` attributes and the user's, who may not set the `reserved`."""
        write = self.checked(fixed, attributes, reserved)
        self.finish()
        write()

    def checked(
        self, fixed: dict[str, Any], attributes: dict[str, Any], reserved: tuple[str, ...] = ()
    ) -> Callable[[], None]:
        """What adds the row, which may be called if there are no faults."""
        nominal = records.NOMINAL[self.component]
        attributes = {key: value for key, value in attributes.items() if value is not None}
        if self.role.cyclic:
            fixed = fixed | cyclic(self.component, self.n.has_periods)
            reserved += (f"{LEVEL[self.component]}_initial", f"{LEVEL[self.component]}_initial_per_period")
        staged = self._is_staged(attributes, nominal)
        if "vintage_efficiency" in attributes and self._stated and not attributes.get(nominal):
            self.fault(f"Beside vintage_efficiency, {self._stated[0]} is that of existing capacity, and there is none.")
        if (per_mw := attributes.pop("start_up_cost_per_mw", None)) is not None:
            if {"start_up_cost", "shut_down_cost", "stand_by_cost"}.intersection(attributes):
                self.fault("start_up_cost_per_mw does not go with costs for a unit, such as start_up_cost.")
            attributes["start_up_cost"], fixed = per_mw, fixed | {commitment.UNIT: 1.0}
        if not attributes.get("committable") and (
            idle := [key for key in OF_COMMITMENT if attributes.get(key) is not None and np.any(attributes[key])]
        ):
            self.fault(f"{idle[0]} needs committable=True.")
        self._add_cost_defaults(attributes, nominal, staged)
        given = {}
        if staged:
            only_upkeep = not {*STAGED_ONLY, *COSTS}.intersection(attributes)
            if (
                only_upkeep and "lifetime" in attributes
            ):  # Its life runs from the first period, as a fixed asset's does.
                attributes.setdefault("build_year", int(self.n.periods[0]))
            keys = (*STAGED_ONLY, *COSTS, "discount_rate", "fom_cost", "lifetime")
            given = {key: attributes.pop(key, None) for key in dict.fromkeys(keys)}
            given["max_capacity"] = attributes.pop(f"{nominal}_max", None)
            if attributes.get(f"{nominal}_extendable") is False:
                for key in (key for key in COSTS if given[key] is not None):
                    self.fault(f"{key} lets capacity be built: leave out either it or {nominal}_extendable.")
        row = self._native(attributes, {*fixed, *reserved}) | fixed
        if staged:
            defaults = self.n.c[self.component].defaults["default"].to_dict()
            as_given = pd.Series(defaults | row, name=self.name, dtype=object)
            staging = staged_row(self, self.component, as_given, given, f"{nominal}_max", self._unstated)
            row |= staging.columns().to_dict("index")[self.name]
        else:
            self._size(row, nominal, set(attributes))
        has_ramp = records.has_ramp(pd.DataFrame([row])).any()
        if row.get("committable") and (self.technology.constrain or has_ramp or per_mw is not None):
            unit = np.nan if row[f"{nominal}_extendable"] else row.get(nominal) or np.nan
            row = {commitment.UNIT: unit} | row | {"committable": False, commitment.COMMITTED: 1.0}

        def write() -> None:
            add_row(self.n, self.technology, self.name, row, self.role.name)
            if staged:
                staging.write_operation()
            if staged or has_ramp or commitment.COMMITTED in row:
                records.add_guard(self.n)

        return write

    def _add_cost_defaults(self, attributes: dict[str, Any], nominal: str, staged: bool) -> None:
        """Only an overnight cost needs a lifetime and O&M. A yearly cost includes both, and cost files give theirs."""
        defaults, cost = self.technology.defaults, attributes.get("overnight_cost")
        if cost is None or "costs" in attributes or "capital_cost" in attributes:
            return
        if "lifetime" in defaults and "lifetime" not in attributes:
            attributes["lifetime"] = defaults["lifetime"]
            if staged and nominal in attributes:  # The default is that of new plant, and ends nothing that exists.
                attributes.setdefault("existing_until", np.inf)
        if "om_share" in defaults and {"om_share", "fom_cost"}.isdisjoint(attributes):
            if staged:
                attributes["om_share"] = defaults["om_share"]
            elif isinstance(cost, Real) and AMOUNT.holds(cost):  # PyPSA's fom_cost is for the span of the snapshots.
                attributes["fom_cost"] = defaults["om_share"] * float(cost) * float(np.mean(self.n.nyears))

    def _is_staged(self, attributes: dict[str, Any], nominal: str) -> bool:
        if any(key in attributes for key in STAGED_ONLY):
            return True
        horizon, extendable = records.meta(self.n).get("horizon"), attributes.get(f"{nominal}_extendable")
        if horizon is None:  # PyPSA annuitises an overnight cost that has a rate.
            return "overnight_cost" in attributes and "discount_rate" not in attributes
        if "overnight_cost" in attributes:
            return True
        if "capital_cost" in attributes or extendable:
            return horizon["accounting"] == "annuity" and extendable is not False
        return "fom_cost" in attributes  # PyPSA does not charge this on a fixed capacity.

    def _size(self, row: dict[str, Any], nominal: str, given: set[str]) -> None:
        """An ordinary PyPSA asset: extendable if it has a cost, else fixed."""
        extendable = f"{nominal}_extendable"
        costed = "capital_cost" in given or "overnight_cost" in given
        if not (costed or nominal in given or row.get(extendable)):
            self.fault(f"Give overnight_cost (staged capacity), capital_cost (one capacity) or {nominal} (fixed).")
        if row.setdefault(extendable, costed):
            row.setdefault(f"{nominal}_min", row.get(nominal, 0.0))
        elif unpaid := [key for key in COSTS if row.get(key)]:
            self.fault(f"{unpaid[0]} lets capacity be built: leave out either it or {extendable}.")
        if "discount_rate" in given and "overnight_cost" not in given and not self.finances_parts:
            self.fault("discount_rate is the rate at which an overnight_cost is paid off. Give one, or leave it out.")
        if row.get(f"{nominal}_min", 0) > row.get(f"{nominal}_max", np.inf):
            self.fault(f"{nominal}_min, which is {nominal} unless given, is above {nominal}_max.")
        if self.n.has_periods and "build_year" not in row and np.isfinite(row.get("lifetime", np.inf)):
            row["build_year"] = self.n.periods[0]  # PyPSA's default, year 0, would end its life before it began.

    def _native(self, attributes: dict[str, Any], taken: set[str]) -> dict[str, Any]:
        """Check PyPSA's own attributes by their declared types."""
        defaults = self.n.c[self.component].defaults
        inputs = defaults[defaults.status.str.startswith("Input")].drop("name")
        row: dict[str, Any] = {}
        for key, value in attributes.items():
            if key in taken:
                instead = " Give ramp_per_hour, which suits any length of snapshot." * key.startswith("ramp_limit")
                self.fault(f"{key} cannot be given for this technology.{instead}")
            elif key not in inputs.index:
                self.fault(f"{key} is not an argument.{suggestion(key, [*inputs.index, *STAGED_ONLY, *taken])}")
            elif key == "marginal_cost":
                row[key] = self.price(key, value)
            elif (kind := inputs.at[key, "typ"]) in (str, bool):
                if isinstance(value, str if kind is str else bool | np.bool_):
                    row[key] = value
                else:
                    self.fault(f"{key} is {value!r}; it must be {'a string' if kind is str else 'True or False'}.")
            else:
                allowed = self.ranges.get(key, LIMIT if key.endswith("_max") else FINITE if "_set" in key else AMOUNT)
                checked = (self.profile if inputs.at[key, "varying"] else self.number)(key, value, allowed)
                if key == "build_year" and checked % 1 > 0:
                    self.fault(f"build_year is {checked}; it must be a whole year.")
                elif not np.any(np.isnan(checked)):
                    row[key] = checked
        return row


def add_row(n: Network, technology: Technology, name: str, row: dict[str, Any], role: str | None = None) -> None:
    """Add a row that has been checked, by default in the technology's main role."""
    declared = technology.role(role) if role else technology.roles[0]
    component, row = declared.component, {"carrier": declared.carrier} | row
    records.edit_meta(n)
    if row["carrier"] and row["carrier"] not in records.static(n, "Carrier").index:
        n.add("Carrier", row["carrier"])
    n.add(component, name, msep_role=declared.name, **row)
    if technology.constrain:
        records.add_guard(n)
    table = n.c[component].static  # PyPSA leaves a new port's rate NaN in earlier rows, and then warns of it.
    for port in (key[3:] for key in row if key.startswith("bus") and key[3:] not in ("", "0", "1")):
        is_unused = (records.text(table, f"bus{port}") == "") & table[f"rate{port}"].isna()
        table.loc[is_unused, f"rate{port}"] = n.c[component].defaults.at[f"rate{port}", "default"]
