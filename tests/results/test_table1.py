"""The script behind the comparison with the paper."""

import runpy
from pathlib import Path

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "table1.py"))


def test_each_finding_holds_in_the_papers_own_table():
    assert [claim for claim, (holds, _) in SCRIPT["findings"](SCRIPT["PAPER"]).items() if not holds] == []


def test_four_equal_plans_reproduce_no_fall_in_cost(stores):
    page = SCRIPT["page"]([stores.msep.summary()] * 4, "two snapshots", 10)
    assert "| LCOE, RMB/kWh | **0.030** / 0.591 | **0.030** / 0.519 |" in page
    assert "| 0.591, 0.519, 0.432, 0.427 | 0.030, 0.030, 0.030, 0.030 | **no** |" in page


def test_a_difference_far_smaller_than_the_papers_is_reproduced_in_sign_only():
    def outcome(lcoe):
        return SCRIPT["outcome"]("Ammonia takes off more than hydrogen", SCRIPT["PAPER"].assign(lcoe=lcoe))

    assert outcome([1.0, 0.9, 0.78, 0.77]) == "yes"
    assert outcome([1.0, 0.9, 0.7997, 0.79]) == "**sign only**"
    assert outcome([1.0, 0.9, 0.81, 0.8]) == "**no**"
