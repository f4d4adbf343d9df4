"""Multi-stage expansion planning for PyPSA. Importing it adds `n.optimize_msep` and `n.msep` to every network."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import pypsa

from pypsa_msep.accessor import MsepAccessor
from pypsa_msep.compat import hooks
from pypsa_msep.errors import InputError, SolveError
from pypsa_msep.optimize import optimize_msep

if TYPE_CHECKING:
    from pypsa_msep.analyses.sweeps import sweep
    from pypsa_msep.costs.files import read_costs
    from pypsa_msep.horizon.years import combine_years
    from pypsa_msep.profiles import read_profile
    from pypsa_msep.study import packaged_case, read_study

__all__ = [
    "InputError",
    "SolveError",
    "combine_years",
    "packaged_case",
    "read_costs",
    "read_profile",
    "read_study",
    "sweep",
]

# Imported at first use, to keep `import pypsa_msep` light.
_LAZY = {
    "combine_years": "pypsa_msep.horizon.years",
    "packaged_case": "pypsa_msep.study",
    "read_costs": "pypsa_msep.costs.files",
    "read_profile": "pypsa_msep.profiles",
    "read_study": "pypsa_msep.study",
    "sweep": "pypsa_msep.analyses.sweeps",
}

pypsa.Network.optimize_msep = optimize_msep  # type: ignore[attr-defined]
pypsa.Network.msep = property(MsepAccessor, doc=MsepAccessor.__doc__)  # type: ignore[attr-defined]
hooks.install()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("pypsa-msep")
    if name in _LAZY:
        return getattr(import_module(_LAZY[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", *(name for name in globals() if name.startswith("__"))]
