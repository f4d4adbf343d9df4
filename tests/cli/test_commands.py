import json
import os
import re
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pypsa
import pytest
import typer
from study.studies import COAL, WIND, write_study

from pypsa_msep.cli import app, main
from pypsa_msep.output import ResultFolder
from pypsa_msep.study import load_study

VERBS = typer.main.get_command(app).commands
COAL_ONLY_COST = 10 * 2e6 + 87_600 * 30


@pytest.fixture
def command(capsys):
    def call(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return ending.value.code, printed.out, printed.err

    return call


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_run_writes_a_result_that_failed_runs_leave_alone_and_report_rebuilds(tmp_path, command):
    out = tmp_path / "deep" / "out"
    study = write_study(tmp_path, COAL)
    code, printed, progress = command("run", study, "--out", out, "--gap", 1e-7)
    assert code == 0
    assert summary(out)["npc"] == pytest.approx(COAL_ONLY_COST)
    assert "Net present cost 22,628,0" in printed or "Net present cost 22,627,9" in printed
    assert "synthetic" not in printed and "Solving" in progress and "Warning" not in progress
    assert pd.read_csv(out / "capacities.csv").iloc[0, -1] == pytest.approx(10, rel=1e-5)
    assert pypsa.Network(out / "network.nc").msep.summary()["npc"] == summary(out)["npc"]

    before = contents(out)
    code, _, message = command("run", write_study(tmp_path, COAL + "max_mw = 9"), "--out", out)
    assert code == 3 and "coal.max_mw" in message and "2030" in message and "of an earlier run" in message
    code, _, message = command("run", write_study(tmp_path, COAL + "max_mv = 9"), "--out", out)
    assert code == 2 and "coal.max_mv" in message
    (other := tmp_path / "other").mkdir()
    code, _, message = command("run", write_study(other, COAL), "--out", out)
    assert code == 2 and "--overwrite" in message and "Solving" not in message
    assert contents(out) == before

    # This is what a run leaves that is killed before its new files enter.
    (ready := out / ".pypsa-msep" / "ready").mkdir()
    for file in (*filter(Path.is_file, out.iterdir()), out / ".pypsa-msep" / "files.json"):
        file.rename(ready / file.name)
    assert command("report", out)[0] == 0

    (out / "report.html").unlink()
    assert command("report", out)[0] == 0
    assert "22.63" in (out / "report.html").read_text(encoding="utf-8")
    assert (out / "summary.json").read_bytes() == before[out / "summary.json"]


def test_a_sweep_is_kept_from_a_run_and_from_a_sweep_of_another_study(tmp_path, command):
    study, out = write_study(tmp_path, COAL), ["--out", tmp_path / "out", "--method", "direct"]
    (copy := tmp_path / "copy.toml").write_text(study.read_text())
    assert command("sweep", study, *out)[0] == 0
    before = contents(tmp_path / "out")
    for verb, file in (("run", study), ("sweep", copy)):
        code, _, message = command(verb, file, *out)
        assert code == 2 and "--overwrite" in message
    assert contents(tmp_path / "out") == before
    assert command("sweep", copy, *out, "--overwrite")[0] == 0
    assert pd.read_csv(tmp_path / "out" / "sweep.csv")["study"].tolist() == ["copy"]


def test_run_takes_a_network_even_an_integer_one(tmp_path, command):
    n = pypsa.Network(snapshots=range(2))
    n.add("Bus", "bus")
    n.add("Load", "load", bus="bus", p_set=[3, 8])
    n.add("Generator", "=base", bus="bus", p_nom=10, p_min_pu=0.5, marginal_cost=1, committable=True)
    n.add("Generator", "[/peak]", bus="bus", p_nom=10, marginal_cost=10)
    n.export_to_netcdf(tmp_path / "grid.nc")
    n.export_to_csv_folder(tmp_path / "grid")
    assert "1 stage x 2 steps" in command("check", tmp_path / "grid")[1]
    code, printed, _ = command("run", tmp_path / "grid.nc", "--out", tmp_path / "out")
    assert code == 0 and "Net present cost 38 (" in printed and "None" not in printed
    assert summary(tmp_path / "out")["npc"] == pytest.approx(3 * 10 + 8)


@pytest.mark.parametrize(("verb", "bus", "cause"), [("check", "typo", "not defined"), ("run", "bus", "assigned costs")])
def test_a_network_that_pypsa_refuses_is_bad_input(tmp_path, monkeypatch, command, verb, bus, cause):
    n = pypsa.Network()
    n.add("Bus", "bus")
    n.add("Generator", "free", bus=bus, p_nom=10)
    monkeypatch.chdir(tmp_path)
    n.export_to_netcdf("grid.nc")
    code, _, message = command(verb, "grid.nc")
    assert code == 2 and cause in message


def test_demo_says_synthetic_wherever_it_shows(tmp_path, command):
    with ResultFolder(tmp_path).writing() as scratch:
        (scratch / "summary.json").write_text(json.dumps({"name": "another study"}))
    demo = ["demo", "--out", tmp_path, "--case", 1, "--hours-per-step", 730]
    assert command(*demo)[0] == 2
    code, printed, _ = command(*demo, "--overwrite")
    assert code == 0
    assert "synthetic weather" in printed
    assert summary(tmp_path)["synthetic"] is True
    assert "synthetic weather" in (tmp_path / "report.html").read_text(encoding="utf-8").lower()


def test_init_writes_a_valid_study_and_never_over_a_file(tmp_path, command):
    file = tmp_path / "study.toml"
    assert command("init", tmp_path)[0] == 0
    assert load_study(file).haber_bosch.setpoint_hours == 24
    code, printed, warnings = command("check", file)
    assert (code, warnings) == (0, "")
    assert "5 stages x 8760 steps" in printed and "GB" in printed and "wind 3000" in printed
    file.write_text("mine")
    assert command("init", file)[0] == 2
    assert file.read_text() == "mine"


@pytest.mark.parametrize(
    ("template", "fact"),
    [("ammonia-plant", "mean price"), ("coal-fleet", "coal.old"), ("regions", "synthetic network")],
)
def test_each_template_is_valid_as_it_is(tmp_path, command, template, fact):
    assert command("init", tmp_path, "--template", template)[0] == 0
    code, printed, warnings = command("check", tmp_path / "study.toml")
    assert (code, warnings) == (0, "") and fact in printed and "too little storage" not in printed


def test_run_takes_keys_and_foresight(tmp_path, command):
    """Coal lasts both years but is banned in the second, which the myopic planner does not see."""
    study = write_study(tmp_path, COAL, WIND, "[carbon]\ncap_t_per_year = [inf, 0]", "[lost_load]\nprice_per_mwh = 400")
    keys = ["horizon.stages=2", "horizon.accounting=annuity", "coal.lifetime=2", "coal.capex_per_kw=4000", "wind=none"]
    run = ["run", study, "--out", tmp_path / "out", *(f"--set={key}" for key in keys), "--foresight", 1]
    assert command(*run)[0] == 0
    assert summary(tmp_path / "out")["npc"] == pytest.approx(10 * 4e6 + 87_600 * (30 + 400), rel=1e-4)
    code, _, message = command(*run, "--resume")
    assert code == 2 and "limited foresight" in message


@pytest.mark.parametrize("verb", ["", *VERBS])
def test_help_shows_no_python_type_and_has_examples_that_parse(command, verb):
    code, printed, _ = command(*verb.split(), "--help")
    assert code == 0 and not re.findall(r"<[a-zA-Z]|[{}]|\[\[", printed)
    examples = re.findall(rf"^ +pypsa-msep ({verb}.*)", printed.partition("Examples:")[2], re.MULTILINE)
    assert examples
    for name, *arguments in (example.split() for example in examples if "--help" not in example):
        VERBS[name].make_context(name, arguments)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "missing.toml"], "missing.toml"),
        (["run", "missing.nc"], "no such file"),
        (["run", "garbled.nc"], "cannot be read as netCDF"),
        (["run", "study.toml", "--out", "weather.csv"], "not a folder"),
        (["run", "study.toml", "--gap", "nan"], "fraction"),
        (["run", "study.toml", "--time-limit", "-1"], "seconds"),
        (["run", "study.toml", "--method", "direct", "--resume"], "decomposition"),
        (["run", "study.toml", "--scheduler", "scheduler.json"], "no such file"),
        (["run", "garbled.nc", "--set", "name=x"], "--set changes a study"),
        (["run", "."], "holds no PyPSA network"),
        (["init", "--case", "1", "--template", "regions"], "either --case or --template"),
        (["report", "."], "no result folder"),
    ],
)
def test_bad_input_exits_2_before_solving_and_leaves_nothing(tmp_path, monkeypatch, command, arguments, cause):
    write_study(tmp_path, WIND, COAL)
    (tmp_path / "garbled.nc").write_text("wind,solar")
    monkeypatch.chdir(tmp_path)
    before = sorted(tmp_path.rglob("*"))
    code, _, message = command(*arguments)
    assert code == 2 and cause in message and "Solving" not in message
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.end_to_end
def test_a_stopped_run_keeps_its_plan_and_the_finished_one_and_resumes(tmp_path, monkeypatch, command):
    overrides = "[carbon]\nreduction = 0", COAL, WIND
    study, out = write_study(tmp_path, *overrides), tmp_path / "out"
    study.write_text(study.read_text().replace("stages = 1", "stages = 3").replace("4380", "730"))
    assert command("run", study, "--out", out)[0] == 0
    finished = summary(out)

    def terminate_at_the_first_plan(step):
        if step.upper_bound < float("inf"):
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch:
        patch.setattr(
            "pypsa_msep.cli.solving.optimize_msep",
            lambda n, **given: n.optimize_msep(progress=terminate_at_the_first_plan, **given),
        )
        code, _, message = command("run", study, "--out", out, "--start", "cold", "--method", "dwd-cg")
    assert code == 4 and "--resume" in message
    assert summary(out)["condition"] == "user_interrupt" and summary(out)["gap"] > 1e-4
    assert summary(out / "earlier-1") == finished

    assert command("run", study, "--out", out, "--start", "cold", "--resume")[0] == 0
    assert summary(out)["npc"] == pytest.approx(finished["npc"], rel=2e-4)
    assert not list(out.rglob("checkpoint*"))


def test_the_time_limit_exits_4(tmp_path, command):
    study, out = write_study(tmp_path, COAL), tmp_path / "out"
    code, _, message = command("run", study, "--out", out, "--method", "dwd-cg", "--time-limit", 1e-9)
    assert code == 4 and "time limit" in message and "no plan yet" in message
    assert not (out / "summary.json").exists()


@pytest.mark.end_to_end
def test_a_dask_scheduler_takes_the_stages(tmp_path):
    distributed = pytest.importorskip("distributed")
    study, out = write_study(tmp_path, COAL), tmp_path / "out"
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        run = ["run", study, "--out", out, "--scheduler", cluster.scheduler_address]
        subprocess.run([sys.executable, "-m", "pypsa_msep", *run], check=True)  # a fresh command starts without Dask
        assert cluster.scheduler.transition_counter > 0
    assert summary(out)["npc"] == pytest.approx(COAL_ONLY_COST, rel=1e-4)


@pytest.mark.end_to_end
def test_a_run_whose_output_nobody_reads_writes_its_plan_and_exits_0(tmp_path):
    reader, log = os.pipe()
    os.close(reader)
    run = ["run", write_study(tmp_path, COAL), "--out", tmp_path / "out", "--method", "direct"]
    code = subprocess.run([sys.executable, "-m", "pypsa_msep", *run], stdout=log, stderr=log).returncode
    os.close(log)
    assert code == 0 and summary(tmp_path / "out")["npc"] == pytest.approx(COAL_ONLY_COST)


@pytest.mark.end_to_end
def test_version_from_a_fresh_process():
    done = subprocess.run([sys.executable, "-m", "pypsa_msep", "--version"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, f"pypsa-msep {version('pypsa-msep')}\n", "")
