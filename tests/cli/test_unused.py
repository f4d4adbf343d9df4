"""The command leaves out libraries that it does not use. Each test needs a fresh process."""

import subprocess
import sys

import pytest
from scipy.stats.qmc import Halton

from pypsa_msep import unused

USE_THEM = """
import sys
sys.argv[0] = "bin/pypsa-msep"
import pypsa_msep
assert "seaborn" not in sys.modules
from pypsa.optimization import mga
from pypsa.plot.statistics import charts
import plotly.express, seaborn
assert charts.sns.FacetGrid is seaborn.FacetGrid and charts.px.bar is plotly.express.bar
import pypsa
n = pypsa.Network()
n.add("Bus", ["a", "b"], x=[0, 1], y=[0, 1])
assert len(n.plot(geomap=False)["nodes"]["Bus"].get_paths()) == 2
print(mga.Halton(2, seed=1).random(1).tolist())
"""


def test_a_run_imports_none_of_them(tmp_path):
    demo = ["demo", "--case", "1", "--hours-per-step", "730", "--out", tmp_path]
    done = subprocess.run([sys.executable, "-Ximporttime", "-m", "pypsa_msep", *demo], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "linopy" in imported
    assert not imported & {"seaborn", "scipy.stats", "plotly.express", "matplotlib", "dask.base", "distributed"}


def test_pypsa_still_gets_them_when_it_asks():
    done = subprocess.run([sys.executable, "-c", USE_THEM], capture_output=True, text=True)
    assert done.stdout.strip() == str(Halton(2, seed=1).random(1).tolist()), done.stderr


@pytest.mark.parametrize(
    ("started", "argv", "is_command"),
    [
        (["python", "bin/pypsa-msep", "run"], ["bin/pypsa-msep", "run"], True),
        (["python", "-u", "-m", "pypsa_msep", "run"], ["-m", "run"], True),
        (["python", "-m", "their_package", "pypsa_msep"], ["-m", "pypsa_msep"], False),
        (["python", "pypsa-msep.py"], ["pypsa-msep.py"], False),
        ([], [], False),
    ],
)
def test_a_script_is_left_alone(monkeypatch, started, argv, is_command):
    monkeypatch.setattr(sys, "orig_argv", started)
    monkeypatch.setattr(sys, "argv", argv)
    monkeypatch.setitem(sys.modules, "dask", None)  # so that the undoing covers it
    del sys.modules["dask"]
    with unused.left_out():
        assert ("dask" in sys.modules) == is_command
