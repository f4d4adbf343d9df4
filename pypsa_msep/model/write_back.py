"""What PyPSA does not write back after a solve: each staged asset's plan, and the policies' prices."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.costs.present import UnitCosts
from pypsa_msep.model.capacity import Investment, investments
from pypsa_msep.model.nominal import EVERY_STAGE
from pypsa_msep.model.objective import replaced_cost
from pypsa_msep.model.retrofit import book_conversions, sparse_entries
from pypsa_msep.model.ties import keep_what_stands
from pypsa_msep.network import records
from pypsa_msep.network.by_asset import write_columns
from pypsa_msep.network.outcome import PLAN
from pypsa_msep.network.staged import differs_by_scenario
from pypsa_msep.network.vintages import StagedAsset, staged_assets
from pypsa_msep.policies.prices import policy_results
from pypsa_msep.technologies import registry


def write_results(n: Network) -> None:
    """Complete what PyPSA has assigned from the solved `n.model`."""
    names = {component: records.staged(n, component).index for component in records.NOMINAL}
    differs = any(differs_by_scenario(n, component, own) for component, own in names.items() if len(own))
    counts = [_write_plans(n, scenario) for scenario in (n.scenarios if differs else [None])]
    registry.after_solve(n)
    _sum_duals_over_stages(n)
    results = records.edit_meta(n)["results"]
    results.update(staged_assets=counts[0], **policy_results(n))
    if (cost := replaced_cost(n.model)) is not None:
        results["cost"] = float(cost.solution.sum()) + (n.objective_constant or 0.0)
        forget_prices(n)


def forget_prices(n: Network) -> None:
    """The duals of a plan that seeks something other than the least cost are no prices."""
    results, unknown = records.edit_meta(n)["results"], [None] * len(records.periods(n))
    results.pop("offtake_price", None)
    for future in results.get("futures", ()):
        future.update(carbon_price=unknown, policy_prices={}, offtake_price={})
    results.update(
        has_prices=False, carbon_price=unknown, policy_prices=dict.fromkeys(results["policy_prices"], unknown)
    )


def _write_plans(n: Network, scenario: str | None) -> int:
    """Write each staged asset's plan at one scenario's costs, or into all scenarios. Returns the number of assets."""
    assets = staged_assets(n, scenario)
    plans = [_record(*pair) for pair in zip(assets, investments(n.model, assets, "solution"), strict=True)]
    book_conversions(n, assets, plans)
    for component in {asset.component for asset in assets}:
        own = {asset.name: plan for asset, plan in zip(assets, plans, strict=True) if asset.component == component}
        if (name := f"msep-{component}-usable") in n.model.variables:
            for asset, usable in n.model.variables[name].solution.transpose("period", "name").to_pandas().items():
                own[asset]["usable"] = usable.fillna(0.0).clip(lower=0).tolist()
        columns = {
            f"{records.NOMINAL[component]}_opt": [max(plan["capacity"]) for plan in own.values()],
            PLAN: [json.dumps(plan) for plan in own.values()],
        }
        index = pd.Index(list(own)) if scenario is None else pd.MultiIndex.from_product([[scenario], list(own)])
        write_columns(n, component, pd.DataFrame(columns, index))
    return len(assets)


def _record(asset: StagedAsset, solution: Investment) -> dict[str, Any]:
    size, retired, optional = (np.maximum(each, 0) for each in (solution.size, solution.retired, solution.optional))
    unit = UnitCosts(asset)
    if asset.optional and not asset.counts_builds and np.isnan(asset.retirement_cost).all():
        keep_what_stands(unit, size, retired, optional)
    by_vintage = asset.in_service(size, retired)
    before = np.pad(by_vintage[:, :-1], ((0, 0), (1, 0)))
    columns = {
        "capacity": np.maximum(solution.capacity, 0),
        "existing": size[0] * (np.diff(asset.serves[0].astype(int), prepend=0) == 1),
        "built": size[1:],
        "retired": retired.sum(axis=0),
        "expired": (before * ~asset.serves).sum(axis=0),
        "paid_capacity": size[1:] @ asset.serves[1:],
        "period": asset.horizon.start,
        **unit.of_plan(size, retired),
    }
    columns["om"] = columns["om"] + asset.horizon.weight * asset.optional_cost * optional
    if asset.is_resized:  # The model builds all of it anew in each stage, and the plan shows the change.
        change = np.diff(size[1:], prepend=0.0)
        columns["built"], columns["retired"] = change.clip(min=0), columns["retired"] - change.clip(max=0)
        columns["expired"] = before[0] * ~asset.serves[0]
        columns["sizes"] = size
    if not asset.replacement_share.any():
        del columns["replacement"]
    # What has left each vintage is kept sparse, so that a long pathway fits a spreadsheet's cell.
    left = sparse_entries(-np.diff(by_vintage - asset.serves * size[:, None], prepend=0.0)) if retired.any() else []
    return {key: value.tolist() for key, value in columns.items()} | {"left": left}


def _sum_duals_over_stages(n: Network) -> None:
    """A global constraint that holds in every stage is worth the sum of its copies."""
    table, constraints = n.c["GlobalConstraint"].static, n.model.constraints
    for name in records.static(n, "GlobalConstraint").index:
        row = f"{EVERY_STAGE}GlobalConstraint-{name}"
        if row in constraints and "dual" in constraints[row].data:
            table.loc[table.index.get_level_values("name") == name, "mu"] = constraints[row].dual.sum("period").values
