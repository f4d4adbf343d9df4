"""Files that version 0.3.0 wrote must open in every later version."""

import pypsa
from package.stored import FORMAT3
from pytest import approx

import pypsa_msep


def test_the_pathway_and_its_study_have_the_stored_optimum():
    stored = pypsa.Network(FORMAT3 / "network.nc")
    cost = stored.objective + stored.objective_constant
    assert stored.msep.costs().to_numpy().sum() == approx(cost, rel=1e-9) and len(stored.msep.ties) == 1
    assert stored.msep.summary()["notices"]
    for n in (stored, pypsa_msep.read_study(FORMAT3 / "study.toml")):
        assert n.optimize_msep(method="direct", progress=False) == ("ok", "optimal")
        assert n.objective + n.objective_constant == approx(cost, rel=1e-7)
