"""The files of format 1, as version 0.1.0 wrote them. Reports are left out for their size.

study.toml   a study with every section
result/      its result folder, from `--method direct`
sweep/       a sweep of it, with one point
network.nc   the study for two weather years, with a staged link and a carbon budget added in Python, solved
"""

from pathlib import Path

import pytest

from pypsa_msep.cli import main

ROOT = Path(__file__).parents[2]
FORMAT1 = Path(__file__).parent / "format1"


def exit_code(*arguments):
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    return ending.value.code
