"""What contracts, markets and offtakes share: each is a Generator with a flow, and no capacity to build."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.series import series_values, stage_of_snapshots

UNKNOWN_EMISSIONS = "msep_unknown_emissions"


def carrier_of(check: Check, carrier: Any, bus: Any, kind: str) -> str:
    """The carrier given, or else that of the bus followed by the kind of flow."""
    if not isinstance(carrier, str | None):
        check.fault(f"carrier is {carrier!r}; it must be a string.")
        return ""
    return carrier or f"{records.static(check.n, 'Bus')['carrier'].get(str(bus))} {kind}"


def unknown_emissions(n: Network, carrier: str) -> dict[str, float]:
    """Mark a purchase whose carrier the user has not declared, so that nobody has stated its CO2 factor."""
    is_marked = records.number(generators := records.static(n, "Generator"), UNKNOWN_EMISSIONS) == 1
    is_declared = carrier in records.static(n, "Carrier").index and carrier not in set(generators["carrier"][is_marked])
    return {} if is_declared else {UNKNOWN_EMISSIONS: 1.0}


def largest_flow(n: Network, limit: pd.Series) -> dict[str, Any]:
    """PyPSA's attributes for a limit in MW by stage."""
    if limit.nunique() <= 1:
        return {"p_nom": limit.max()}
    nominal = limit[np.isfinite(limit)].max() or 1.0
    return {"p_nom": nominal, "p_max_pu": pd.Series(limit.to_numpy()[stage_of_snapshots(n)] / nominal, n.snapshots)}


def report_largest_flows(n: Network, *roles: str) -> None:
    """Put the largest flow in `p_nom_opt`, where PyPSA leaves the limit, which may be infinite."""
    for name in records.with_role(n, "Generator", *roles).index:
        flow = np.nan_to_num(series_values(n, "Generator", "p", pd.Index([name])))
        records.write(n, "Generator", name, {"p_nom_opt": max(flow.max(), 0.0)})
