"""Files that version 0.1.0 wrote must open in every later version, and newer ones must be refused."""

import json

import pandas as pd
import pypsa
import pytest
from package.stored import FORMAT1, exit_code, numbers, summary
from pytest import approx

import pypsa_msep

NEWER = 99


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_the_study_has_the_same_optimum_and_its_result_replaces_the_stored_one(rerun):
    assert summary(rerun)["npc"] == approx(summary(FORMAT1 / "result")["npc"], rel=1e-7)
    assert not list(rerun.glob("*.kept-*"))


def test_the_solved_network_gives_the_stored_summary():
    now = numbers(pypsa.Network(FORMAT1 / "result" / "network.nc").msep.summary())
    stored = numbers(summary(FORMAT1 / "result"))
    assert len(stored) > 50
    for key, values in stored.items():
        assert now[key] == approx(values, rel=1e-9, abs=1e-6), key


def test_the_result_folder_gets_its_report(stored):
    assert exit_code("report", stored / "result") == 0
    assert "format 1" in (stored / "result" / "report.html").read_text(encoding="utf-8")


def test_the_stochastic_network_holds_its_plan_and_its_model():
    n = pypsa.Network(FORMAT1 / "network.nc")
    cost = n.objective + n.objective_constant
    assert n.msep.costs().to_numpy().sum() == approx(cost, rel=1e-9)
    assert n.msep.capacities().loc[("Link", "cable")].tolist() == approx([10, 10])
    assert n.optimize_msep(method="direct", progress=False) == ("ok", "optimal")
    assert n.objective + n.objective_constant == approx(cost, rel=1e-7)


def test_the_sweep_folder_takes_the_same_sweep(stored):
    before = pd.read_csv(stored / "sweep" / "sweep.csv")
    table = pypsa_msep.sweep(stored / "study.toml", {"battery.hours": [4]}, out=stored / "sweep", method="direct")
    assert table["npc"].tolist() == approx(before["npc"].tolist(), rel=1e-7)
    assert set(before) <= set(table)
    assert not list((stored / "sweep").glob("*.kept-*"))


def test_a_newer_study_is_refused_for_its_format_and_not_its_keys(stored):
    study = stored / "study.toml"
    study.write_text(study.read_text().replace("format = 1\n", f"format = {NEWER}\nnew_key = 1\n"))
    with pytest.raises(pypsa_msep.InputError, match=f"format {NEWER}.*[Uu]pgrade") as refusal:
        pypsa_msep.read_study(study)
    assert "new_key" not in str(refusal.value)


@pytest.mark.parametrize("part", ["msep", "msep_study"])
def test_a_newer_network_is_refused(part, tmp_path, capsys):
    n = pypsa.Network(FORMAT1 / "result" / "network.nc")
    n.meta[part]["format"] = NEWER
    n.export_to_netcdf(tmp_path / "newer.nc")
    for use in (n.msep.summary, n.optimize_msep, n.optimize.create_model, lambda: n.msep.add_carbon_budget(1e6)):
        with pytest.raises(pypsa_msep.InputError, match=f"format {NEWER}.*[Uu]pgrade"):
            use()
    assert exit_code("run", tmp_path / "newer.nc", "--out", tmp_path / "out") == 2
    assert f"format {NEWER}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "file"),
    [("run", "result/summary.json"), ("run", "result/.pypsa-msep/files.json"), ("sweep", "sweep/sweep.json")],
)
def test_a_newer_folder_is_refused_and_left_as_it_is(command, file, stored, capsys):
    (stored / file).write_text(json.dumps(json.loads((stored / file).read_text()) | {"format": NEWER}))
    before = contents(stored)
    assert exit_code(command, stored / "study.toml", "--out", stored / file.partition("/")[0]) == 2
    message = capsys.readouterr().err
    assert f"format {NEWER}" in message and "upgrade" in message.lower()
    assert contents(stored) == before
