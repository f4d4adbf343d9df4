import gc
import os

import pytest

os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"


def pytest_collection_finish():
    gc.freeze()  # or every collection walks the million objects that importing PyPSA makes
    gc.set_threshold(200_000)  # building small models makes many short-lived ones


@pytest.fixture(scope="session")
def sector_years():
    from horizon.sector_years import YEARS, year_of

    return {year: year_of(year) for year in YEARS}


@pytest.fixture(scope="session")
def sector_plan(sector_years):
    from pypsa_msep import combine_years

    n = combine_years(sector_years, discount_rate=0.07)
    n.msep.add_workflow_constraints()
    assert n.optimize_msep(method="direct", progress=False) == ("ok", "optimal")
    return n
