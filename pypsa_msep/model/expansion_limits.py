"""PyPSA's limits on expansion, which count extendable assets alone, on a network with staged ones."""

from __future__ import annotations

import numpy as np
from pypsa import Network

from pypsa_msep.costs.present import yearly_capital_cost
from pypsa_msep.model.capacity import investments
from pypsa_msep.model.nominal import EVERY_STAGE
from pypsa_msep.model.retrofit import Retrofit, in_service_terms
from pypsa_msep.network import records
from pypsa_msep.network.vintages import StagedAsset
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.rows import ABSENT

COST_LIMIT = "transmission_expansion_cost_limit"
EXPANSION_LIMITS = (COST_LIMIT, "transmission_volume_expansion_limit", "tech_capacity_expansion_limit")


def price_cost_limits(n: Network, assets: list[StagedAsset]) -> None:
    """In a stage's `transmission_expansion_cost_limit`, a staged branch counts at the first stage's yearly cost."""
    m, limits = n.model, records.static(n, "GlobalConstraint")
    limits = limits[(limits["type"] == COST_LIMIT) & limits["investment_period"].notna()]
    for name in {f"GlobalConstraint-{limit}" for limit in limits.index}.intersection(m.constraints):
        data = rows.data_of(m, name)
        coefficients = data["coeffs"].values.copy()
        for component in {"Line", "Link"}.intersection(asset.component for asset in assets):
            labels = m.variables[f"{component}-{records.NOMINAL[component]}"].labels.to_series()
            for asset in (each for each in assets if each.component == component):
                coefficients[data["vars"].values == labels[asset.name]] = yearly_capital_cost(asset)[0, 0]
        rows.edit_rows(m, name, coeffs=coefficients)


def exempt_fixed_capacity(n: Network, assets: list[StagedAsset], conversions: list[Retrofit]) -> None:
    """Of an asset that came fixed, the limits count only what the plan builds. Their rows must be by stage already."""
    m, limits = n.model, records.static(n, "GlobalConstraint")
    own = {f"GlobalConstraint-{name}" for name in limits.index[limits["type"].isin(EXPANSION_LIMITS)]}
    names = {name: name.removeprefix(EVERY_STAGE) for name in m.constraints}
    limited = [name for name, short in names.items() if short in own or short.startswith("Bus-nom_")]
    fixed = [asset for asset in assets if asset.came_fixed]
    if not (limited and fixed):
        return
    built, unbuildable = {}, [ABSENT]
    for asset, variables in zip(fixed, investments(m, fixed), strict=True):
        for stage in np.flatnonzero(variables.capacity != ABSENT).tolist():
            new = range(1, len(asset.serves))
            built[variables.capacity[stage]] = in_service_terms(m, asset, variables, conversions, new, stage)
        unbuildable += [] if asset.may_build.any() else list(variables.capacity)
    for name in limited:
        data = rows.data_of(m, name)
        labels, coefficients = (data[key].values.reshape(data["labels"].size, -1) for key in ("vars", "coeffs"))
        terms = [_replaced(*row, built) for row in zip(labels, coefficients, strict=True)]
        edited = (part.reshape(*data["labels"].shape, -1) for part in rows.pad(terms))
        rows.edit_rows(m, name, **dict(zip(("vars", "coeffs"), edited, strict=True)))
        # PyPSA writes no row for a limit that covers no extendable asset.
        is_void = np.isin(labels, unbuildable).all(axis=1).reshape(data["labels"].shape)
        rows.keep_rows(m, name, np.where(is_void, ABSENT, data["labels"].values))


def _replaced(
    labels: np.ndarray, coefficients: np.ndarray, sums: dict[int, tuple[np.ndarray, np.ndarray]]
) -> tuple[np.ndarray, np.ndarray]:
    """A row's terms, with each variable that `sums` lists replaced by its terms there."""
    parts = [sums.get(label, (np.array([label]), np.ones(1))) for label in labels]
    scaled = [factor * signs for factor, (_, signs) in zip(coefficients, parts, strict=True)]
    return np.concatenate([own for own, _ in parts]), np.concatenate(scaled)
