"""The names that the package offers, and the exit codes of its command."""

import pytest
from package.stored import exit_code

import pypsa_msep

ONE_STEP = """
profiles = { synthetic = 0 }
horizon = { first_year = 2030, stages = 1, years_per_stage = 5, discount_rate = 0.05, hours_per_step = 8760 }
export.capacity_mw = 1
[wind]
capex_per_kw = 1000
"""


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def test_completion_offers_only_the_public_names():
    assert public(pypsa_msep) == sorted(pypsa_msep.__all__)


@pytest.mark.parametrize(
    ("code", "limit", "flags"),
    [
        (2, "max_mw = -1", []),
        (3, "max_mw = 0.1", []),
        (4, "max_mw = 10", ["--method", "dwd-cg", "--time-limit", "1e-9"]),
    ],
    ids=["bad input", "infeasible", "stopped"],
)
def test_exit_codes(code, limit, flags, tmp_path):
    """The `rerun` fixture has the code 0."""
    (tmp_path / "study.toml").write_text(ONE_STEP + limit)
    assert exit_code("run", tmp_path / "study.toml", "--out", tmp_path / "out", *flags) == code


def test_a_solve_without_a_verdict_exits_with_1(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise pypsa_msep.SolveError("no verdict")

    monkeypatch.setattr("pypsa_msep.optimize.run.run", fail)
    (tmp_path / "study.toml").write_text(ONE_STEP)
    assert exit_code("run", tmp_path / "study.toml", "--out", tmp_path / "out") == 1
