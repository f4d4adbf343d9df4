"""Small networks for cases worked by hand. Building a model takes seconds, so each holds many unconnected cases."""

import numpy as np
import pandas as pd
import pypsa

import pypsa_msep  # noqa: F401


def network(periods=(2030, 2035), steps=4, hours=3.0, discount_rate=0.0, **horizon):
    n = pypsa.Network()
    n.set_snapshots(range(steps))
    n.snapshot_weightings = n.snapshot_weightings.astype(float)
    n.snapshot_weightings.loc[:] = hours  # also clears the index's name, as it does for users
    if periods:
        n.msep.set_horizon(list(periods), discount_rate=discount_rate, **{"accounting": "lifecycle"} | horizon)
    return n


def count_as_year(n):
    """Let each stage's energy and emissions count as a year's, as a cap needs. Returns the factor on them."""
    factor = 8760 * max(len(n.periods), 1) / n.snapshot_weightings["generators"].sum()
    n.snapshot_weightings["generators"] *= factor
    return factor


def series(n, values):
    """`values` repeated to fill the snapshots."""
    return pd.Series(np.resize(np.asarray(values, dtype=float), len(n.snapshots)), n.snapshots)


def market(n, bus, price=0.0):
    """A new bus where any amount is bought and sold at `price`, through a generator of the bus's name."""
    n.add("Bus", bus)
    n.add("Generator", bus, bus=bus, p_nom=1e4, p_min_pu=-1, marginal_cost=series(n, price))
    return bus


def demand(n, bus, load, **attributes):
    """A new bus with a load."""
    n.add("Bus", bus, **attributes)
    n.add("Load", bus, bus=bus, p_set=series(n, load))
    return bus


def solve(n, **arguments):
    assert n.optimize_msep(method="direct", progress=False, **arguments) == ("ok", "optimal")
    return n


def close(actual, expected):
    np.testing.assert_allclose(np.asarray(actual, dtype=float), expected, rtol=1e-7, atol=1e-6)
