"""What a solve prints."""

import io
import logging
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pypsa_msep.progress import ProgressReporter, ProgressTable
from pypsa_msep.solver.problem import Progress

ROUND = Progress("rounds", 1, 99.0, 100.0, 0.01, 2.0)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_few_barrier_lines_stay(is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    table = ProgressTable(stream)
    table(Progress("compile", 0, -np.inf, np.inf, np.inf, 0.0))
    for step in range(1, 13):
        table(Progress("barrier", step, -np.inf, np.inf, np.inf, 1.0))
    table(ROUND)
    lines = [line.split("\r")[-1].split() for line in stream.getvalue().rstrip("\n").split("\n")]
    assert [line[:2] for line in lines] == [
        ["Compiling", "the"], ["phase", "step"], ["barrier", "10"], ["barrier", "12"], ["rounds", "1"],
    ]  # fmt: skip
    assert [float(cell) for cell in lines[-1][2:]] == [99, 100, 0.01, 2]
    assert ("\r" in stream.getvalue()) == is_terminal


def test_a_notebook_gets_live_lines_in_its_output(monkeypatch):
    output = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    monkeypatch.setattr(sys, "stdout", output)
    ProgressReporter.of(None, None)(Progress("barrier", 1, -np.inf, np.inf, np.inf, 1.0))
    assert "\rbarrier" in output.getvalue()


@pytest.mark.parametrize(("progress", "log_to_console"), [(False, True), (None, False), (id, None)])
def test_without_a_table_the_outcome_is_logged(progress, log_to_console, capsys, caplog):
    reporter = ProgressReporter.of(progress, log_to_console)
    with caplog.at_level(logging.INFO):
        reporter.announce("Building the model.")
        reporter(ROUND)
        reporter.say("Optimal.")
    assert caplog.messages == ["Optimal."]
    assert "rounds" not in capsys.readouterr().err


@pytest.mark.end_to_end
def test_the_example_prints_its_answer_and_no_warning():
    """In a process of its own, since several libraries warn only once."""
    example = Path(__file__).parents[2] / "examples" / "own_constraint.py"
    done = subprocess.run([sys.executable, example], capture_output=True, text=True, check=True)
    # The field runs dry in 2035, where gas saves 40 a MWh against imports.
    saving = 40 * np.mean(1.05 ** -np.arange(6, 11))
    assert done.stdout.splitlines() == [
        "Wind in service, MW: [ 60. 120. 180.]",
        f"One more MWh in the gas field saves {saving:.1f} today.",
    ]
    assert "warning" not in done.stderr.lower()
    assert "msep-" not in done.stderr
    assert "in 3 stages by dwd-cg" in done.stderr
