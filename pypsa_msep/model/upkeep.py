"""What existing capacity pays: the upkeep of fixed assets, and the yearly cost of capacity that may leave."""

from __future__ import annotations

import numpy as np
import pandas as pd
from linopy import Model
from pypsa import Network

from pypsa_msep.costs.upkeep import fixed_upkeep
from pypsa_msep.model.capacity import investments, on_grid
from pypsa_msep.model.retrofit import Retrofit, in_service_terms
from pypsa_msep.network import records
from pypsa_msep.network.vintages import StagedAsset
from pypsa_msep.technologies.base import rows


def charge_fixed_assets(n: Network, periods: pd.Index) -> None:
    """Add each stage's upkeep on a variable that is fixed at 1, since linopy's objective holds no constant."""
    yearly = sum(fixed_upkeep(n, component).sum(axis=1) for component in records.NOMINAL)
    present = (n.investment_period_weightings["objective"] * yearly)[periods].to_numpy()
    if present.any():
        m = n.model
        one = m.add_variables(1.0, 1.0, coords=[periods.rename("period")], name="msep-upkeep")
        m.add_objective(m.objective.expression + rows.expression(m, one.labels.values, present), overwrite=True)


def charge_optional_capacity(m: Model, assets: list[StagedAsset], conversions: list[Retrofit]) -> None:
    """Existing capacity above the firm part pays its yearly cost for as long as it stays in the asset."""
    paying = [asset for asset in assets if asset.optional and asset.optional_cost and asset.serves[0].any()]
    for component in dict.fromkeys(asset.component for asset in paying):
        group, name = [asset for asset in paying if asset.component == component], f"msep-{component}-optional"
        mask = on_grid(group, [asset.serves[0] for asset in group], "period")
        most = on_grid(group, [asset.optional for asset in group])
        kept = m.add_variables(0.0, most, coords=mask.coords, mask=mask, name=name)
        labels, variables = kept.labels.transpose(*mask.dims).values, investments(m, group)
        terms = []
        for stage, i in np.ndindex(labels.shape):
            standing, signs = in_service_terms(m, group[i], variables[i], conversions, [0], stage)
            terms.append((np.append(standing, labels[stage, i]), np.append(signs, -1.0)))
        # A negative cost would otherwise be earned on capacity that has left.
        sign = np.broadcast_to(["<=" if asset.optional_cost > 0 else "=" for asset in group], mask.shape)
        firm = np.broadcast_to([asset.existing - asset.optional for asset in group], mask.shape)
        rows.add_rows(m, name, mask, *rows.pad(terms), sign, firm)
        costs = np.outer(group[0].horizon.weight, [asset.optional_cost for asset in group])
        m.add_objective(m.objective.expression + rows.expression(m, labels.ravel(), costs.ravel()), overwrite=True)
