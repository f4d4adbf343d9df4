"""Ammonia store."""

from __future__ import annotations

from typing import Any

from pypsa import Network

from pypsa_msep.network.arguments import Profile
from pypsa_msep.network.roles import AMMONIA, Role
from pypsa_msep.technologies.base.asset import NewAsset
from pypsa_msep.technologies.base.documentation import takes_capacity
from pypsa_msep.technologies.base.technology import Technology
from pypsa_msep.technologies.defaults import DEFAULTS

DEFAULT = DEFAULTS["ammonia_store"]


@takes_capacity("Store", DEFAULT)
def add_ammonia_store(
    n: Network,
    name: str,
    bus: str,
    *,
    e_min_pu: Profile = DEFAULT["e_min_pu"],
    e_max_pu: Profile = DEFAULT["e_max_pu"],
    **attributes: Any,
) -> None:
    """
    Add a store of ammonia, which ends each stage at the level at which it began.

    Its capacity and costs are per MWh. Filling and emptying have no power limit.

    Parameters
    ----------
    name : str
        Name of the Store.
    bus : str
        The ammonia bus.
    e_min_pu, e_max_pu : float or pandas.Series
        Range of the level, as shares of capacity.
    {capacity_keywords}

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Bus", "ammonia")
    >>> n.msep.set_horizon([2030, 2040], discount_rate=0.07)
    >>> n.msep.add_ammonia_store("tank", "ammonia", overnight_cost=200, lifetime=20)
    >>> list(n.msep.ammonia_stores.index)
    ['tank']
    """
    new = NewAsset(n, AMMONIA_STORE, name)
    new.buses(bus=bus)
    new.add({"bus": bus, **new.share_range("e", e_min_pu, e_max_pu)}, attributes)


AMMONIA_STORE = Technology(
    add=add_ammonia_store,
    table="ammonia_stores",
    defaults=DEFAULT,
    roles=[Role("ammonia_store", "Store", "ammonia store", "#472a94", {"bus": AMMONIA}, cyclic=True)],
)
