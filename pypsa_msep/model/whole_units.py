"""Building, retiring and converting in whole units, and the least that is built if anything is."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr
from linopy import Model

from pypsa_msep.model.retrofit import Retrofit
from pypsa_msep.network import records
from pypsa_msep.network.vintages import StagedAsset
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.rows import ABSENT

# A count k allows from k to this many times k of the least size. The ranges overlap, so no largest size is needed.
SPAN = 100.0


def add_whole_units(m: Model, assets: list[StagedAsset], conversions: list[Retrofit]) -> None:
    for component in records.NOMINAL:
        own = [asset for asset in assets if asset.component == component]
        sizes = {asset.name: asset.unit_size[0] for asset in own}
        taken = {each.name: each.unit_size for each in conversions if each.source.component == component}
        for kind, by_name in (("built", sizes), ("retired", sizes), ("converted", taken)):
            _count(m, f"msep-{component}-{kind}", "units", by_name, {"": ("=", 1.0)})
        least = {asset.name: asset.min_build for asset in own}
        _count(m, f"msep-{component}-built", "least", least, {"-lower": (">=", 1.0), "-upper": ("<=", SPAN)})


def _count(
    m: Model, variable: str, suffix: str, sizes: Mapping[str, np.ndarray | float], limits: dict[str, tuple[str, float]]
) -> None:
    """Add a whole number for each entry whose size is above 0, and rows `entry sign factor * size * number`."""
    if variable not in m.variables or not (names := [name for name, size in sizes.items() if np.any(size)]):
        return
    labels = m.variables[variable].labels.sel(name=names)  # Its last dimensions are the period and the name.
    size = np.stack([np.broadcast_to(sizes[name], labels.sizes["period"]) for name in names], axis=-1)
    mask = xr.DataArray((labels.values != ABSENT) & (size > 0), labels.coords, labels.dims)
    if not mask.any():
        return
    count = m.add_variables(0.0, np.inf, coords=mask.coords, mask=mask, name=f"{variable}-{suffix}", integer=True)
    both = np.stack([labels.values, count.labels.transpose(*mask.dims).values], axis=-1)
    for side, (sign, factor) in limits.items():
        coefficients = np.stack(np.broadcast_arrays(np.ones(mask.shape), -factor * size), axis=-1)
        rows.add_rows(m, f"{variable}-{suffix}{side}", mask, both, coefficients, sign, 0.0)
