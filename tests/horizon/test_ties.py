"""Ties between capacities, and the constraints of PyPSA-Eur, by hand."""

import pypsa
import pytest
from pytest import approx

from pypsa_msep import InputError

NEW = {"p_nom_extendable": True}


def network(*buses):
    n = pypsa.Network()
    n.snapshot_weightings.loc[:, :] = 8760.0
    n.add("Bus", list(buses))
    return n


def sizes(n, **options):
    assert n.optimize_msep(method="direct", progress=False, **options) == ("ok", "optimal")
    return n.msep.capacities().droplevel("component")


def two_way():
    """The way back carries 8 MW, and the way out nothing."""
    n = network("north", "south")
    n.add("Generator", "plant", bus="south", p_nom=99, marginal_cost=1)
    n.add("Load", "town", bus="north", p_set=8)
    n.add("Link", "pipe", bus0="north", bus1="south", capital_cost=5, **NEW)
    n.add("Link", "pipe-reversed", bus0="south", bus1="north", **NEW)
    return n


def test_a_free_return_link_is_refused_until_it_is_tied_or_said_to_be_meant():
    n = two_way()
    with pytest.raises(InputError, match="'pipe-reversed' cost nothing"):
        n.optimize_msep()
    assert sizes(n, extra_functionality=False).at["pipe", 0] == approx(0)
    n.msep.tie_capacities(("Link", "pipe"), ("Link", "pipe-reversed"), ratio=1.5)
    n.msep.make_pathway([2030, 2040], discount_rate=0.07, demand_factors=[1, 2])
    assert sizes(n).loc["pipe"].tolist() == approx([12, 24])
    with pytest.raises(InputError, match="no Link 'pip'. Did you mean 'pipe'"):
        n.msep.tie_capacities(("Link", "pip"), ("Link", "pipe"))


def test_each_constraint_of_the_workflow():
    n = two_way()
    n.add("Bus", ["battery", "tank", "heat", "gas", "far gas", "H2", "far H2", "field"])
    forced = {"capital_cost": 1, **NEW}
    n.add("Link", "battery discharger", bus0="battery", bus1="south", efficiency=0.9, p_nom_min=10, **forced)
    n.add("Link", "battery charger", bus0="south", bus1="battery", **forced)
    n.add("Link", "water tanks charger", bus0="heat", bus1="tank", **forced, **{"energy to power ratio": 60.0})
    n.add("Link", "water tanks discharger", bus0="tank", bus1="heat", **forced)
    n.add("Store", "water tanks", bus="tank", e_nom_extendable=True, e_nom_min=120, capital_cost=1)

    pipe = {"p_nom": 100, "p_nom_max": 100, "carrier": "gas pipeline"}
    n.add("Link", "gas pipeline a-b", bus0="gas", bus1="far gas", **pipe, **forced)
    retrofit = {"p_nom_min": 30, "p_nom_max": 60, "carrier": "H2 pipeline retrofitted"}
    n.add("Link", "H2 pipeline retrofitted a-b", bus0="H2", bus1="far H2", capital_cost=9, **retrofit, **NEW)

    n.add("Load", "field", bus="field", p_set=100)
    n.add("Generator", "dear", bus="field", p_nom=100, marginal_cost=50)
    n.add("Generator", "solar-2015", bus="field", carrier="solar", p_nom=4, p_max_pu=0.1)
    n.add("Generator", "solar", bus="field", carrier="solar", p_nom_max=50, p_max_pu=0.1, **forced)
    n.add("Generator", "solar-hsat", bus="field", carrier="solar-hsat", p_nom_max=50, p_max_pu=0.2, **forced)

    # 20 MW of heat take 40 of gas, and need 15 MW of power, which take 37.5 more.
    n.add("Generator", "well", bus="gas", p_nom=99, marginal_cost=10)
    n.add("Load", "heat", bus="heat", p_set=20)
    n.add("Generator", "dump", bus="south", p_nom=99, p_min_pu=-1, p_max_pu=0)
    chp = {"bus0": "gas", "c_b": 0.75, "p_nom_ratio": 1.0, **forced}
    n.add("Link", "urban central gas CHP electric", bus1="south", efficiency=0.4, **chp)
    n.add("Link", "urban central gas CHP heat", bus1="heat", efficiency=0.5, **chp)
    n.stores["e_cyclic"] = True

    found = n.msep.add_workflow_constraints()
    assert found["kind"].nunique() == 8 and n.msep.add_workflow_constraints().equals(found) and len(n.msep.ties) == 8
    by_hand = {"pipe": 8, "battery charger": 9, "water tanks charger": 2, "water tanks discharger": 2}
    by_hand |= {"gas pipeline a-b": 50, "solar": 0, "solar-hsat": 40}
    by_hand |= {"urban central gas CHP electric": 77.5, "urban central gas CHP heat": 62}
    assert sizes(n)[0][list(by_hand)].to_dict() == approx(by_hand, abs=1e-6)
