"""A year of hours is averaged over snapshots of any step and calendar year."""

import numpy as np
import pandas as pd
import pytest
from profiles.shapes import VALUES, save, timed

from pypsa_msep import InputError, read_profile
from pypsa_msep.profiles import average_over

DAYS = VALUES.reshape(365, 24).mean(axis=1)


def test_every_period_gets_the_means(tmp_path):
    snapshots = pd.MultiIndex.from_product([[2030, 2040], pd.date_range("2013", periods=1460, freq="6h")])
    series = read_profile(save(tmp_path, timed()), snapshots=snapshots)
    assert series.index.equals(snapshots)
    np.testing.assert_allclose(series, np.tile(VALUES.reshape(-1, 6).mean(axis=1), 2))


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (pd.date_range("2024", periods=366, freq="D"), np.insert(DAYS, 59, DAYS[58])),
        (pd.date_range("2030-01-02", periods=4, freq="30min"), VALUES[[24, 24, 25, 25]]),
        (pd.date_range("2030-12-31", periods=3, freq="D"), DAYS[[364, 0, 1]]),
        (["2030-01-01", "2030-01-03", "2030-01-08"], [DAYS[:2].mean(), DAYS[2:7].mean(), DAYS[7:].mean()]),
        (
            [f"2030-01-{day} 0{hour}:00" for day in (11, 21) for hour in range(3)],
            VALUES[[240, 241, 242, 480, 481, 482]],
        ),
        (["2030-01-01"], [VALUES.mean()]),
    ],
    ids=["leap year", "half hours", "over New Year", "uneven", "separate spells", "one snapshot"],
)
def test_other_steps(times, expected):
    np.testing.assert_allclose(average_over(VALUES, pd.DatetimeIndex(times)), expected)


def test_snapshots_that_are_not_times():
    np.testing.assert_array_equal(average_over(VALUES, pd.RangeIndex(8760)), VALUES)
    with pytest.raises(InputError, match="the 24 snapshots are not times"):
        average_over(VALUES, pd.RangeIndex(24))
