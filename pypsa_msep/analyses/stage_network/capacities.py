"""The capacities of a stage network, fixed at those of the plan."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network
from pypsa.descriptors import nominal_attrs

from pypsa_msep.network import records, retrofits
from pypsa_msep.network.by_asset import write_columns
from pypsa_msep.network.families import VINTAGES
from pypsa_msep.network.staged import COLUMNS, OWN_LIFETIME, OWN_RATE
from pypsa_msep.technologies import registry

OF_PLANNING = [*COLUMNS, OWN_LIFETIME, OWN_RATE, retrofits.COLUMN, VINTAGES]


def fix_capacities(stage: Network, staged: pd.Series, has_losses: bool) -> None:
    """`staged` has this stage's capacities, by (component, name, period)."""
    rating = stage.c["Transformer"].static["s_nom"].copy()
    sized = {name: stage.c[name].static["s_nom_extendable"].copy() for name in stage.passive_branch_components}
    for component, nominal in nominal_attrs.items():
        table = stage.c[component].static
        planned = table[f"{nominal}_opt"].clip(lower=0)
        table[nominal] = table[nominal].astype(float).mask(table[f"{nominal}_extendable"], planned)
        table[f"{nominal}_extendable"] = False
        table[f"{nominal}_set"] = np.nan
        stage.c[component].static = table.drop(columns=OF_PLANNING, errors="ignore")
    for component, capacity in staged.droplevel("period").groupby(level="component"):
        write_columns(stage, component, capacity.droplevel("component").to_frame(records.NOMINAL[component]))
    _keep_impedances(stage.c["Transformer"].static, rating)
    for component, chosen in sized.items() if has_losses else ():
        _keep_loss_curves(stage.c[component].static, chosen)
    registry.fix_capacities(stage)


def _keep_impedances(transformers: pd.DataFrame, rating: pd.Series) -> None:
    """A transformer's impedance is per unit of its `s_nom`, and the plan was made with the `rating` that it had."""
    resized = (transformers["s_nom"] != rating) & (rating > 0)
    transformers.loc[resized, "s_nom"] = transformers["s_nom"].clip(lower=1e-9 * rating)
    ratio = (transformers["s_nom"] / rating)[resized]
    for key, power in {"x": 1, "r": 1, "g": -1, "b": -1}.items():
        transformers[key] = transformers[key].astype(float)
        transformers.loc[resized, key] *= ratio**power
    transformers.loc[resized, "type"] = ""  # A type would put its own rating back.


def _keep_loss_curves(branches: pd.DataFrame, sized: pd.Series) -> None:
    """Hold the branches that the plan sized by `s_nom_set`, at no cost.

    PyPSA lays the segments of a loss curve out up to `s_nom_max` on an extendable branch and up to `s_nom` on a fixed
    one, so a fixed branch would have other losses than it had in the plan.
    """
    held = sized & branches["active"]
    branches.loc[held, "s_nom_extendable"] = True
    branches.loc[held, "s_nom_set"] = branches["s_nom"].clip(upper=branches["s_nom_max"])
    branches.loc[held, ["s_nom_min", "s_nom_mod", "capital_cost", "fom_cost"]] = 0.0
    branches.loc[held, "overnight_cost"] = np.nan
