import pytest
from results.plans import coal_exit, solved, three_stores, two_countries


@pytest.fixture(scope="session")
def stores():
    return solved(three_stores())


@pytest.fixture(scope="session")
def staged():
    return solved(coal_exit())


@pytest.fixture(scope="session")
def countries():
    return solved(two_countries())
