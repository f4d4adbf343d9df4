"""`n.msep.stress_test`. What it needs is imported at the first call, to keep `import pypsa_msep` light."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

import pandas as pd
import pypsa


def stress_test(
    n: pypsa.Network,
    weather: Any,
    *,
    price: float | None = None,
    carbon_caps: bool = True,
    extra_functionality: Callable[[pypsa.Network, pd.Index], None] | Literal[False] | None = None,
    transmission_losses: bool | int | dict | None = None,
    gap: float = 1e-6,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run each stage's capacities on other weather years, and find the demand that they cannot serve.

    Each year is operated at least cost with perfect foresight, and with the losses, commitment and limits of the plan.
    Loads and offtakes may go unserved at a price. Reserve margins and clean shares hold only in a year that can keep
    them and serve its demand. The plan is unchanged, and the result is kept in the network for its summary, tables and
    report.

    Parameters
    ----------
    weather : list, dict or one weather year
        A dict gives each year a name. A year is another `pypsa.Network` or its file, a `pandas.DataFrame` with a
        column for each generator, load or storage unit that differs, or a dict of such tables with keys like
        "generators_t.p_max_pu". For a network from `read_study` it may also be a profile file, the seed of a synthetic
        year, or a dict with the keys of the study's `profiles`.
    price : float, optional
        The cost of an unserved MWh. By default that of `add_lost_load`, or else about 20 times the plan's average cost
        or its highest marginal cost, whichever is more.
    carbon_caps : bool, default True
        False lifts the carbon caps, to show what the plan would emit rather than leave demand unserved.
    extra_functionality : callable or False, optional
        Adds your own operating constraints, as for `optimize_msep`. It is given a stage network, with a scenario for
        each weather year if there are several. If the plan had such a function, give it again, or False to do without.
    transmission_losses : bool, int or dict, optional
        As for `optimize_msep`. By default, the losses are those of the plan.
    gap : float, default 1e-6
        The relative gap of each solve.
    workers : int, optional
        The number of threads. By default all cores.
    client : dask.distributed.Client, optional
        A Dask client whose workers take the years.
    progress : bool, default True
        Whether to log a line for each solve.

    Returns
    -------
    pandas.DataFrame
        A row for each `period` and `weather` year, with the solve's `condition`; `unserved_mwh` and `unserved_share` of
        all demand; `unserved_hours`; `worst_spell_h` and `worst_spell_mwh` of the longest unbroken shortfall;
        `peak_unserved_mw`; the year's undiscounted `running_cost` and `unserved_cost`; and `emissions_t`. With several
        products there is also a column of unserved energy for each. Under carbon caps,
        `unserved_by_carbon_cap_mwh` is the part that the plants could serve without them, and `uncapped_emissions_t`
        what a year that falls short would then emit. `policies_met` says whether a year kept the reserve margins, the
        clean shares and the storage levels that the plan leaves to the next stage, if there are any.

    Raises
    ------
    SolveError
        If the network holds no plan, or has changed since it was solved.
    InputError
        If a weather year cannot be read or does not fit the network, or an argument is faulty or missing.

    Examples
    --------
    >>> n = pypsa.Network(snapshots=range(4))
    >>> n.snapshot_weightings[["objective", "stores", "generators"]] = 2190.0
    >>> _ = n.add("Bus", "town")
    >>> _ = n.add("Load", "homes", bus="town", p_set=100)
    >>> _ = n.add("Generator", "wind", bus="town", p_max_pu=0.5, p_nom_extendable=True, capital_cost=1e5)
    >>> _ = n.optimize_msep(progress=False)
    >>> calm = pd.DataFrame({"wind": [0.5, 0.4, 0.5, 0.5]})
    >>> n.msep.stress_test({"calm": calm}, progress=False)["unserved_mwh"].round().tolist()
    [43800.0]
    """
    from pypsa_msep.analyses.stress.run import run

    settings: dict[str, Any] = {"extra_functionality": extra_functionality, "transmission_losses": transmission_losses}
    settings |= {"gap": gap, "workers": workers, "client": client}
    return run(n, weather, price, carbon_caps, settings, progress)
