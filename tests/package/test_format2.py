"""Files that version 0.2.0 wrote must open in every later version."""

import shutil

import pypsa
from package.stored import FORMAT2, exit_code, numbers, summary
from pytest import approx


def test_the_solved_network_gives_the_stored_summary_with_its_stress_test():
    now = numbers(pypsa.Network(FORMAT2 / "result" / "network.nc").msep.summary())
    stored = numbers(summary(FORMAT2 / "result"))
    assert len(stored) > 50 and summary(FORMAT2 / "result")["stress_test"]
    for key, values in stored.items():
        assert now[key] == approx(values, rel=1e-9, abs=1e-6), key


def test_the_study_has_the_same_optimum_and_its_result_replaces_the_stored_one(tmp_path):
    """The stored plan's clean share did not bind. It counted exports as clean supply, unlike the present rule."""
    out = shutil.copytree(FORMAT2 / "result", tmp_path / "result")
    assert (
        exit_code("run", FORMAT2 / "study.toml", "--out", out, "--method", "direct", "--set", "clean_share=none") == 0
    )
    assert summary(out)["npc"] == approx(summary(FORMAT2 / "result")["npc"], rel=1e-7)
    assert not list(out.glob("*.kept-*"))


def test_the_pathway_holds_its_myopic_plan_and_its_model():
    n = pypsa.Network(FORMAT2 / "network.nc")
    cost = n.objective + n.objective_constant
    assert n.msep.costs().to_numpy().sum() == approx(cost, rel=1e-9)
    assert n.msep.summary()["foresight"] == 1 and len(n.msep.retrofits) == 2
    assert n.optimize_msep(method="direct", foresight=1, progress=False) == ("ok", "optimal")
    assert n.objective + n.objective_constant == approx(cost, rel=1e-7)
