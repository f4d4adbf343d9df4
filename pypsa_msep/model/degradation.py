"""The capacity that a degrading asset has left to use, which takes the place of its capacity in the hourly rows."""

from __future__ import annotations

import numpy as np
from linopy import Model

from pypsa_msep.errors import InputError
from pypsa_msep.model.capacity import investments, on_grid
from pypsa_msep.model.retrofit import Retrofit, in_service_terms
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.vintages import StagedAsset
from pypsa_msep.technologies.base import rows


def add_usable_capacity(m: Model, assets: list[StagedAsset], conversions: list[Retrofit]) -> None:
    if targets := [each.target.name for each in conversions if each.target.degradation.any()]:
        raise InputError(f"{few(targets)} is the target of a retrofit, whose age is not known. It cannot degrade.")
    fading = [asset for asset in assets if asset.fades and asset.degradation.any()]
    for component in dict.fromkeys(asset.component for asset in fading):
        group, name = [asset for asset in fading if asset.component == component], f"msep-{component}-usable"
        mask = on_grid(group, [asset.active for asset in group], "period")
        usable = m.add_variables(0.0, np.inf, coords=mask.coords, mask=mask, name=name).labels.transpose(*mask.dims)
        variables, terms = investments(m, group), []
        for stage, i in np.ndindex(usable.shape):
            asset, labels, coefficients = group[i], [usable.values[stage, [i]]], [-np.ones(1)]
            for vintage, share in enumerate(asset.usable_share[:, stage]):
                own, signs = in_service_terms(m, asset, variables[i], conversions, [vintage], stage)
                labels.append(own)
                coefficients.append(share * signs)
            terms.append((np.concatenate(labels), np.concatenate(coefficients)))
        rows.add_rows(m, name, mask, *rows.pad(terms), "=", 0.0)
