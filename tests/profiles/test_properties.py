"""Seeded combinations of spellings give the values written, and damage gives those values or a refusal."""

import csv
import io
import random

import numpy as np
import pytest
from profiles.shapes import MEGAWATTS, clock, save

from pypsa_msep import read_profile
from pypsa_msep.errors import InputError

DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d %b %Y", "%Y%m%d"]
ZONES = ["UTC", "Europe/Berlin", "Europe/Lisbon", "America/New_York"]


def draw(rng):
    """The lines of a file that holds MEGAWATTS, and the range of its rows of data."""
    times = clock(rng.choice(ZONES), rng.choice([2019, 2020, 2023]))
    values = MEGAWATTS if len(times) == 8760 else np.insert(MEGAWATTS, 59 * 24, [1.5] * 24)
    marks = str.maketrans(
        dict(zip(",.", rng.choice([("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")]), strict=True))
    )
    columns = {rng.choice(["load", "LOAD", " Load [MW]"]): [f"{value:,.2f}".translate(marks) for value in values]}
    days = times.strftime(rng.choice(DATES))
    columns |= rng.choice(
        [
            {"Time": days + times.strftime(rng.choice([" %H:%M", " %H:%M:%S%z", " %I:%M %p"]))},
            {"Date": days, "Start": times.strftime("%H:%M")},
            {"Date": days, "Hour": times.hour + rng.randrange(2)},
        ]
    )
    columns |= rng.choice([{}, {"": [""] * len(times)}, {"Région": ["Nord; Süd"] * len(times)}, {"x": values[::-1]}])
    names = rng.sample(list(columns), len(columns))
    rows = list(zip(*(columns[name] for name in names), strict=True))[:: rng.choice([1, -1])]
    above = rng.sample([["Load, as metered"], [], ["# 2024-05-01", "v2"], ["Capacity", "70000"]], rng.randrange(4))
    below = rng.sample([[], ["Source: own data"], ["Rows: 8760"]], rng.randrange(3))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=rng.choice(",;\t"), quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer.writerows([*above, names, *rows, *below])
    return text.getvalue().splitlines(), range(len(above) + 1, len(above) + 1 + len(rows))


def store(rng, folder, lines):
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "gb18030", "cp1252"])
    return save(folder, lines, encoding=encoding, end=rng.choice(["\n", "\r\n", "\r"]))


@pytest.mark.parametrize("seed", [*range(7), 19])
def test_any_spelling_gives_the_values(seed, tmp_path):
    rng = random.Random(seed)
    np.testing.assert_array_equal(read_profile(store(rng, tmp_path, draw(rng)[0]), "load"), MEGAWATTS)


@pytest.mark.parametrize("seed", range(8))
def test_damage_is_never_misread(seed, tmp_path):
    rng = random.Random(1000 + seed)
    lines, data = draw(rng)
    at = rng.choice([data[0], data[-1], rng.choice(data)])
    cut = rng.randrange(len(lines[at]))
    harmed = [[], [lines[at]] * 2, [lines[at][:cut] + rng.choice("?#x\x00") + lines[at][cut:]], [lines[at - 1]]]
    lines[at : at + 1] = rng.choice(harmed)
    path = store(rng, tmp_path, lines)
    try:
        series = read_profile(path, "load")
    except InputError as error:
        assert str(path) in str(error)
    else:
        np.testing.assert_array_equal(series, MEGAWATTS)
