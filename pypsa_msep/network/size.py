"""How large a network's model will be, known before it is built."""

from __future__ import annotations

from pypsa import Network

from pypsa_msep.limits import ModelSize

ROW_VARIABLES = {"Generator": 1, "Link": 1, "Process": 1, "Line": 1, "Transformer": 1, "Store": 2, "StorageUnit": 3}


def network_size(n: Network, snapshots: int | None = None) -> ModelSize:
    """The size on so many of its snapshots, and by default on all."""
    stages, scenarios = max(len(n.periods), 1), max(len(n.scenarios), 1)
    variables = sum(count * len(n.components[name].static) for name, count in ROW_VARIABLES.items())
    return ModelSize(stages, scenarios, (snapshots or len(n.snapshots)) / stages, variables // scenarios)
