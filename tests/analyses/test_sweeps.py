"""Sweeps of a study worked by hand: 10 MW of load, and wind in the first half of the year."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from results.browser import open_page
from study.studies import COAL, write_study, write_weather

import pypsa_msep
from pypsa_msep import InputError, SolveError
from pypsa_msep.analyses.sweeps import points, solving
from pypsa_msep.analyses.sweeps.folder import stored_report
from pypsa_msep.cli import main

COAL_COST = 10 * 2e6 + 87_600 * 30
WIND_SAVES = 43_800 * 30 - 10 * 1e5
VARY = {"coal.max_mw": [10, 9]}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    studies = [
        write_study(folder, COAL).rename(folder / "=coal.toml"),
        write_study(folder, COAL, "[wind]\ncapex_per_kw = 100\n").rename(folder / "wind.toml"),
    ]
    return folder, pypsa_msep.sweep(studies, VARY, out=folder / "out", method="direct")


@pytest.fixture
def here(finished, tmp_path, monkeypatch):
    """Work in a copy of the finished sweep's folder."""
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def solves(monkeypatch):
    """The points that get as far as a solve, each of which then fails at once."""
    seen = []

    def build(study, weather):
        seen.append(study)
        raise SolveError("no verdict")

    monkeypatch.setattr(points, "build_network", build)
    return seen


def command(*arguments):
    with pytest.raises(SystemExit) as ending:
        main(["sweep", "--method", "direct", *arguments])
    return ending.value.code


def test_table_has_a_row_a_point_and_goes_on_after_an_infeasible_one(finished):
    folder, table = finished
    assert table[["study", "coal.max_mw", "condition", "adds"]].values.tolist() == [
        ["=coal", 10, "optimal", ""],
        ["=coal", 9, "infeasible", ""],
        ["wind", 10, "optimal", "wind"],
        ["wind", 9, "infeasible", "wind"],
    ]
    assert table["npc"].dropna().tolist() == approx([COAL_COST, COAL_COST - WIND_SAVES])
    assert table["lcoe_contribution"].dropna().to_dict() == approx({2: WIND_SAVES / COAL_COST})
    assert table.at[2, "final_capacity.wind_mw"] == approx(10)
    assert "coal.max_mw" in table.at[1, "message"]

    saved = pd.read_csv(folder / "out" / "sweep.csv")
    assert saved["study"][0] == "'=coal" and saved["npc"].dropna().tolist() == approx(table["npc"].dropna().tolist())
    index = json.loads((folder / "out" / "sweep.json").read_text())
    point = json.loads((folder / "out" / index["points"][0]).read_text())
    assert (index["format"], point["format"], point["summary"]["npc"]) == (1, 1, table.at[0, "npc"])


def test_comparison_report(finished, tmp_path):
    folder, table = finished
    figure = pypsa_msep.read_study(folder / "wind.toml").msep.plot.sweep(table)
    assert figure.data[-1].x.tolist() == [9, 10] and figure.data[-1].y[1] == approx(WIND_SAVES / COAL_COST)
    page = open_page((folder / "out" / "report.html").read_text(encoding="utf-8"), tmp_path)
    assert page["figures"][0]["legend"] == ["=coal", "wind (adds wind)"] and page["figures"][0]["marks"]
    assert "2 of 4 points have no optimal plan: 2 infeasible" in page["text"]
    assert page["console"] == page["requests"] == []


def test_finished_points_are_reused_unless_their_inputs_changed(here, solves):
    arguments = ["=coal.toml", "wind.toml", "--vary", "coal.max_mw=9:10:1", "--out", "out"]
    assert command(*arguments) == 0 and not solves
    point = here / "out" / json.loads((here / "out" / "sweep.json").read_text())["points"][2]
    fewer = ["wind.toml", "--set", "coal.max_mw=9", "--out", "out"]
    assert command(*fewer) == 2  # Its table would replace that of the other study.
    assert command(*fewer, "--overwrite") == 3 and not solves
    point.write_text(point.read_text().replace('"infeasible"', '"optimal"'))
    assert command(*arguments) == 1 and solves.pop().coal.max_mw == 9 and not solves
    write_weather(here / "weather.csv", first_half=0.9)
    assert command(*arguments) == 1
    assert [study.name for study in solves] == ["wind", "wind"]
    assert pd.read_csv("out/sweep.csv")["message"].tolist()[2:] == ["no verdict"] * 2
    assert command(*arguments, "--gap", "1e-3") == 1 and len(solves) == 2 + 4


def test_an_interrupted_sweep_keeps_its_points_and_the_earlier_result(here, monkeypatch):
    def first_only(point, settings, starts):
        return solving.Outcome("warning", "infeasible" if point.values["coal.max_mw"] == 8 else "user_interrupt"), []

    monkeypatch.setattr(solving, "solve_point", first_only)
    earlier = (here / "out" / "sweep.csv").read_bytes()
    assert command("=coal.toml", "--vary", "coal.max_mw=8,12,10", "--out", "out", "--overwrite") == 4
    assert pd.read_csv("out/sweep.csv")["condition"].tolist() == ["infeasible", "not_run", "optimal"]
    assert (here / "out" / "earlier-1" / "sweep.csv").read_bytes() == earlier
    monkeypatch.setattr(solving, "solve_point", None)
    assert command("=coal.toml", "--vary", "coal.max_mw=8", "--out", "out") == 3


def test_dask_workers_need_none_of_the_files(here, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("pypsa_msep.study.network.read_inputs", None)
    monkeypatch.setattr("pypsa_msep.analyses.sweeps.solve_here", None)
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        vary = "coal.coal_price_per_t=200"
        assert command("=coal.toml", "--vary", vary, "--scheduler", cluster.scheduler_address) == 0
    assert pd.read_csv("sweep/sweep.csv")["npc"].tolist() == approx([2e7 + 87_600 * 60])


def test_the_papers_sweep_has_four_cases_by_eleven_targets(here, solves):
    cases = [word for case in "1234" for word in ("--case", case)]
    command(*cases, "--vary", "carbon.reduction.last=0:1:0.1", "--set", "horizon.hours_per_step=365")
    table = pd.read_csv("sweep/sweep.csv", keep_default_na=False)
    assert table["carbon.reduction.last"].tolist() == [tenths / 10 for tenths in range(11)] * 4
    assert table["adds"][::11].tolist() == ["", "hydrogen", "ammonia", "trading"]
    assert solves[14].carbon.reduction["last"] == 0.3 and solves[14].fuel_cell


def test_values_may_be_words_tables_or_none(here, solves):
    values = ["horizon.accounting=paper, lifecycle", "coal.capex_per_kw=3000,{first=1000,last=2000}", "wind=none"]
    command("wind.toml", *(word for value in values for word in ("--vary", value)))
    assert [(study.horizon.accounting, study.wind) for study in solves[::2]] == [("paper", None), ("lifecycle", None)]
    assert solves[1].coal.capex_per_kw["last"] == 2000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "coal.max_mv=1,2"], "did you mean max_mw"),
        (["--vary", "coal.min_load=0.5,2"], "At wind, coal.min_load = 2"),
        (["--vary", "coal.max_mw=1,1.0"], "given twice"),
        (["--vary", "coal.max_mw=0:1:0.3"], "do not lead from 0 to 1"),
        (["--vary", "coal.max_mw=0:1"], "FIRST:LAST:STEP"),
        (["--vary", "coal.max_mw=0:1e9:1"], "the limit"),
        (["--vary", "coal.max_mw"], "give a key and its value"),
        (["--vary", "coal.max_mw=1", "--set", "coal.max_mw=2"], "both varied and set"),
        (["--vary", "profiles=weather.csv,lost.csv"], "there is no file"),
        (["wind.toml"], "given twice"),
        (["--out", "weather.csv"], "not a folder"),
    ],
)
def test_bad_input_is_refused_before_any_solve(arguments, message, here, solves, capsys):
    assert command("wind.toml", *arguments) == 2
    assert message in capsys.readouterr().err
    assert not solves and not (here / "sweep").exists()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (["sweep.csv"], "did not write"),
        (["summary.json", "network.nc"], "results of a run"),
        (["sweep.json"], "upgrade"),
    ],
)
def test_other_files_are_never_replaced(files, message, here, solves):
    for name in files:
        (here / name).write_text('{"format": 2}')
    with pytest.raises(InputError, match=message):
        pypsa_msep.sweep("wind.toml", out=here)
    assert not solves and (here / files[0]).read_text() == '{"format": 2}'


def test_the_report_of_an_earlier_release_is_rebuilt_from_its_table():
    folder = Path(__file__).parents[1] / "package" / "format1" / "sweep"
    cost = pd.read_csv(folder / "sweep.csv")["lcoe_per_kwh"][0]
    assert f"<td>{cost:.4g}" in stored_report(folder)


def test_a_study_that_delivers_no_electricity(tmp_path, capsys):
    sections = "[electrolyzer]\ncapex_per_kw = 0", "[grid]\nmax_mw = 100", "[hydrogen_offtake]\nt_per_year = 900"
    study = write_study(tmp_path, *sections)
    table = pypsa_msep.sweep(
        study, {"grid.price_per_mwh": [18, 36]}, overrides={"export": None}, out=tmp_path / "out", method="direct"
    )
    assert table["lcoh_per_kg"].tolist() == pytest.approx([1, 2]) and table["lcoe_per_kwh"].isna().all()
    assert "LCOH 2 EUR/kg" in capsys.readouterr().err
    assert "LCOH" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
