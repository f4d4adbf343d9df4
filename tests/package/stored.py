"""Files as each release wrote them. Reports are left out for their size.

format1/, from version 0.1.0:
study.toml   a study with every section
result/      its result folder, from `--method direct`
sweep/       a sweep of it, with one point
network.nc   the study for two weather years, with a staged link and a carbon budget added in Python, solved

format2/, from version 0.2.0:
study.toml   a study with several plants, retrofits, policies, a grid and an offtake
result/      its result folder, from `--method direct`, with a stress test
network.nc   a pathway of a meshed grid with a retrofit and an emission factor of its own, solved myopically

format3/, from version 0.3.0:
study.toml   a study in format 2, of the networks 2030/ and 2040/, with ties and a cap on one sector
network.nc   its solved network in format 3, with a fleet and an asset in several rows
tree.nc      a solved scenario tree with a store, whole units and degradation, and the tables of its analyses
"""

import json
from pathlib import Path

import pandas as pd
import pytest

from pypsa_msep.cli import main

ROOT = Path(__file__).parents[2]
FORMAT1 = Path(__file__).parent / "format1"
FORMAT2 = Path(__file__).parent / "format2"
FORMAT3 = Path(__file__).parent / "format3"


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def numbers(nested):
    flat = pd.json_normalize(nested).iloc[0].explode()
    # Releases up to 0.2.1 called prices unique without a test.
    skipped = ("seconds.", "versions.", "carbon_price_is_unique")
    numeric = pd.to_numeric(flat[~flat.index.str.startswith(skipped)], errors="coerce").dropna()
    return {key: values.tolist() for key, values in numeric.groupby(level=0)}


def exit_code(*arguments):
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    return ending.value.code
