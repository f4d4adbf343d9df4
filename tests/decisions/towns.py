"""Towns over two decades with no discounting, so that a yearly cost counts ten times in each stage."""

import numpy as np
import pandas as pd
import pypsa

import pypsa_msep  # noqa: F401

QUIET = {"method": "direct", "progress": False}


def town(load=(100,), periods=(2030, 2040), growth=None, **horizon):
    n = pypsa.Network(snapshots=range(len(load)))
    n.snapshot_weightings.loc[:, :] = 8760 / len(load)
    n.add("Carrier", ["AC", "wind", "sun", "gas", "coal"], co2_emissions=[0, 0, 0, 0.5, 1])
    n.add("Bus", "town", carrier="AC")
    n.add("Load", "homes", bus="town", p_set=pd.Series(load, n.snapshots, dtype=float))
    n.msep.set_horizon(
        list(periods), **{"discount_rate": 0.0, "accounting": "annuity", "years_per_stage": 10} | horizon
    )
    if growth:
        n.msep.set_demand(factor=growth)
    return n


def hourly(n, values):
    return pd.Series(np.resize(np.asarray(values, float), len(n.snapshots)), n.snapshots)


def plant(n, name, staging=None, **attributes):
    n.add("Generator", name, **{"bus": "town", "carrier": name} | attributes)
    if staging is not None:
        n.msep.make_staged("Generator", name, **staging)


def solve(n, **arguments):
    assert n.optimize_msep(**QUIET | arguments) == ("ok", "optimal")
    return n


def cost(n):
    return n.msep.summary()["npc"]


def capacity(n, name, **keywords):
    return n.msep.capacities(**keywords).xs(name, level="name").to_numpy().ravel().tolist()
