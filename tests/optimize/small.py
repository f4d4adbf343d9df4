"""Networks small enough to work by hand."""

from unittest import mock

import pandas as pd
import pypsa

from pypsa_msep.optimize import problem

WAYS = {
    "barrier": {"method": "dwd-cg"},
    "cold": {"method": "dwd-cg", "start": "cold"},
    "direct": {"method": "direct"},
}


def record(n):
    return n.meta["msep"]["results"]["solve"]


def solve_again(n, **arguments):
    """`n.optimize_msep` on the model that the network has, since building one takes most of a test's time."""
    with mock.patch.object(problem, "create_model", return_value=n.model):
        return n.optimize_msep(**arguments)


def town(load=(60, 100), periods=(2030, 2040), hours=1.0):
    """One bus with a load, over the same snapshots in each period."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2021-03-01", periods=len(load), freq="h"))
    for column in n.snapshot_weightings:
        n.snapshot_weightings[column] = hours
    n.add("Carrier", "AC")
    n.add("Carrier", "coal", co2_emissions=1.0)
    n.add("Bus", "town", carrier="AC")
    n.add("Load", "homes", bus="town", p_set=pd.Series(load, n.snapshots, dtype=float))
    if periods:
        n.set_investment_periods(list(periods))
    return n


def two_plants(**kwargs):
    """Coal gives 80 MW at 10; gas is built at 100 a period and runs at 30.

    Each period costs 140 * 10 + 20 * 30 + 20 * 100 = 4000, and its prices are 10 and 130.
    """
    n = town(**kwargs)
    n.add("Generator", "coal", bus="town", carrier="coal", p_nom=80, marginal_cost=10)
    n.add("Generator", "gas", bus="town", carrier="AC", p_nom_extendable=True, capital_cost=100, marginal_cost=30)
    return n
