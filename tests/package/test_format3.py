"""Files that version 0.3.0 wrote must open in every later version."""

import pypsa
import pytest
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


@pytest.mark.end_to_end
def test_the_tree_has_its_stored_plan_and_optimum():
    n = pypsa.Network(FORMAT3 / "tree.nc")
    cost, report = n.objective + n.objective_constant, n.msep.report()
    assert n.msep.costs().to_numpy().sum() == approx(cost, rel=1e-9) and len(n.msep.storage()) == 4
    assert all(words in report for words in ("Regret", "What else would do", "Break-even cost"))
    assert n.optimize_msep(method="direct", mip_gap=1e-8, progress=False) == ("ok", "optimal")
    assert n.objective + n.objective_constant == approx(cost, rel=1e-7)
