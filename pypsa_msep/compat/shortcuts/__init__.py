"""Quicker routes to the same answers, for calls that PyPSA and xarray repeat while they build, fill or save a model.

A shortcut acts only within its `with` block, on the thread that entered it, and outside `suspended`. At first use it
is compared with the code that it replaces, and it is skipped if the two differ.
"""

from pypsa_msep.compat.shortcuts.activity import activity_remembered, inactive_in
from pypsa_msep.compat.shortcuts.indexes import quick_indexes
from pypsa_msep.compat.shortcuts.switch import suspended

__all__ = ["activity_remembered", "inactive_in", "quick_indexes", "suspended"]
