"""A file that cannot be read beyond doubt is refused with the file, the place and the fix."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from profiles import shapes
from profiles.shapes import HOUR, HOURS, VALUES, save, table, timed

from pypsa_msep import read_profile
from pypsa_msep.errors import InputError
from pypsa_msep.profiles import sizes

CLEAN = timed()


def with_line(lines, number, *new):
    return [*lines[: number - 1], *new, *lines[number:]]


def swapped_by_a_spreadsheet():
    return table("time,wind", [f"{t:%Y-%d-%m %R}" if t.day <= 12 else f"{t:%d/%m/%Y %R}" for t in HOURS], VALUES)


FAULTS = {
    "missing hour": (lambda: with_line(CLEAN, 102), "2021-01-05 04:00 is missing, after line 101"),
    "doubled hour": (lambda: with_line(CLEAN, 102, *[CLEAN[101]] * 2), "2021-01-05 04:00 comes twice, at line 102 and"),
    "hour typed twice": (lambda: with_line(CLEAN, 102, CLEAN[100]), "03:00 comes twice.*04:00 is missing"),
    "missing beside changes": (lambda: with_line(shapes.entsoe(), 5002), "^[^;]*2021-07-28 08:00 is missing[^;]*$"),
    "spring only": (lambda: [line for line in CLEAN if "03-28 02:00" not in line], "2021-03-28 02:00 is missing"),
    "clock changes in UTC": (lambda: timed(shapes.clock("CET"), header="UTC,wind"), "2021-03-28 02:00 is missing"),
    "missing quarter": (lambda: with_line(timed(shapes.QUARTERS, shapes.quarters()), 3), "2021-01-01 00:15 is missing"),
    "missing day": (lambda: with_line(shapes.by_day(range(24)), 3), "2021-01-02 00:00 to 2021-01-02 23:00 is missing"),
    "gap in a counter": (lambda: with_line(table("hour,wind", range(8760), VALUES), 7), "1 January 05:00 is missing"),
    "first hour": (lambda: with_line(CLEAN, 2), "part of a year: 8759 of 8760.*missing is 2021-01-01 00:00"),
    "last hour": (lambda: CLEAN[:-1], "part of a year.*missing is 2021-12-31 23:00"),
    "half a year": (lambda: CLEAN[:4381], "part of a year: 4380 of 8760 hours"),
    "one day": (lambda: CLEAN[:25], "part of a year: 24 of 8760 hours"),
    "leap year cut short": (lambda: timed(HOURS - 366 * 24 * HOUR), "missing is 2020-12-31 00:00"),
    "too few values": (lambda: table("wind", VALUES[1:]), "8759 values and no dates, which is only part of a year"),
    "two years or half hours": (lambda: table("wind", VALUES.repeat(2)), "two years, or one in half hours"),
    "several years": (lambda: CLEAN + timed(HOURS + 8760 * HOUR)[1:], "several years, 2021 to 2022. Choose one with"),
    "three-hourly": (lambda: [CLEAN[0], *CLEAN[1::3]], "steps are 180 minutes long"),
    "two places": (lambda: [CLEAN[0], *np.repeat(CLEAN[1:], 2)], "several places or series"),
    "empty cell": (lambda: with_line(CLEAN, 3, "2021-01-01 01:00,"), "line 3, column 'wind': the cell is empty"),
    "empty last cell": (lambda: with_line(CLEAN, 8761, "2021-12-31 23:00,"), "line 8761, column 'wind'.*empty"),
    "empty line": (lambda: with_line(table("wind", VALUES), 50, ""), "line 50, column 'wind': the cell is empty"),
    "text": (lambda: with_line(CLEAN, 2, "2021-01-01 00:00,calm"), "line 2, column 'wind': 'calm' is not a number"),
    "nan first": (lambda: with_line(table("wind", VALUES), 2, "NaN"), "line 2, column 'wind': 'NaN' is not a number"),
    "overflow": (lambda: with_line(CLEAN, 2, "2021-01-01 00:00,1e999"), "not a finite number"),
    "no-data mark": (lambda: with_line(CLEAN, 3, "2021-01-01 01:00,-999"), "line 3.*'-999' marks missing data"),
    "one percent sign": (lambda: with_line(CLEAN, 3, "2021-01-01 01:00,5%"), "line 3.*percent sign"),
    "two decimal marks": (lambda: with_line(CLEAN, 3, '2021-01-01 01:00,"0,5"'), "line 3.*another decimal mark"),
    "unquoted comma": (lambda: with_line(CLEAN, 3, "2021-01-01 01:00,0,5"), "line 3.*3 cells for 2 columns"),
    "unquoted commas": (lambda: [line.replace(".", ",") for line in CLEAN], "line 2.*3 cells for 2 columns"),
    "a sum in place of an hour": (lambda: table("wind", [*VALUES[1:], VALUES[1:].sum()]), "line 8761.*is the sum"),
    "fill value": (lambda: with_line(CLEAN, 3, "2021-01-01 01:00,9.97e36"), "line 3.*marks missing data"),
    "months out of order": (
        lambda: table("month,hour,wind", np.roll(HOURS.month, 24 * 92), HOURS.hour, VALUES),
        "line 2, column 'month'.*January to December",
    ),
    "bad date": (lambda: with_line(CLEAN, 3, "2021-13-01 01:00,0.5"), "line 3, column 'time': '2021-13-01' is not a"),
    "bad time": (lambda: with_line(CLEAN, 3, "2021-01-01 noon,0.5"), "line 3, column 'time': 'noon' is not a time"),
    "no time": (lambda: with_line(CLEAN, 9, ",0.5"), "line 9, column 'time': the cell is empty"),
    "unknown times": (lambda: timed(form="week %W/%w %Hh"), "line 2, column 'time'.*is not a date"),
    "swapped days": (swapped_by_a_spreadsheet, "swapped days and months"),
    "no table": (lambda: ["<html>", "Please sign in", "</html>"], "no table of numbers"),
    "empty file": (list, "no table of numbers"),
    "binary": (lambda: ["\x01" + "\x00" * 8 + "x" * 50], "not text"),
}  # fmt: skip


@pytest.mark.parametrize("fault", FAULTS)
def test_fault(fault, tmp_path):
    write, message = FAULTS[fault]
    path = save(tmp_path, lines := write())
    with pytest.raises(InputError, match=message) as error:
        read_profile(
            path, "actual" if "Actual" in "".join(lines[:1]) else "wind" if "wind" in "".join(lines[:1]) else None
        )
    assert str(error.value).startswith(f"{path}: ")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "several series: 'wind onshore', 'wind offshore', 'Solar', 'solar'"),
        ({"column": "wind"}, "fits several columns: 'wind onshore', 'wind offshore'"),
        ({"column": "solar"}, "fits several columns"),
        ({"column": "wind onshroe"}, "Did you mean 'wind onshore'.*`encoding`"),
        ({"encoding": "latin-0"}, "`encoding` is 'latin-0'"),
        ({"encoding": "utf-32"}, "not in the `encoding` 'utf-32'"),
        ({"column": "wind on", "decimal": ","}, "line 2.*not a number with the `decimal` mark ','"),
        ({"decimal": ";", "energy_per_step": 1}, "`energy_per_step`.*`decimal`"),
        ({"column": "wind on", "year": 2020}, "no year 2020, only 2021"),
        ({"rating": float("nan"), "year": "2021", "timezone": "Mars"}, "`rating`.*`year`.*`timezone`"),
        ({"rating": 0, "column": 2}, "`column`.*`rating`"),
    ],
)
def test_arguments(arguments, message, tmp_path):
    path = save(tmp_path, table("time,wind onshore,wind offshore,Solar,solar", HOURS, *[VALUES] * 4))
    with pytest.raises(InputError, match=message):
        read_profile(path, **arguments)


def test_files_that_are_no_profiles(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("data.csv", "1")
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "data.zip").read_bytes()[:40])
    (tmp_path / "old.xls").write_bytes(b"\xd0\xcf\x11\xe0")
    (tmp_path / "cut.nc").write_bytes(b"\x89HDF\r\n")
    messages = {"data.zip": "Unpack", "cut.xlsx": "damaged", "old.xls": "Save it as", "cut.nc": "cannot be read"}
    for name, message in (messages | {"absent.csv": "no such file", ".": "not a file"}).items():
        with pytest.raises(InputError, match=message):
            read_profile(tmp_path / name)


def test_gap_in_netcdf(tmp_path):
    series = pd.Series(VALUES, HOURS.rename("time"), name="wind").mask(HOURS == "2021-01-02")
    series.to_xarray().to_netcdf(path := tmp_path / "wind.nc")
    with pytest.raises(InputError, match="index 24, column 'wind': the cell is empty"):
        read_profile(path)


def test_limits(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(sizes.MAX_BYTES + 1)
    with pytest.raises(InputError, match="above the limit of 200 MB"):
        read_profile(tmp_path / "huge.csv")
    with pytest.raises(InputError, match="2,000,000 rows"):
        read_profile(save(tmp_path, ["1\n" * sizes.MAX_ROWS]))
    wide = xr.Dataset({"wind": (("time", "site"), np.broadcast_to(np.int8(0), (8760, 2300)))})
    wide.to_netcdf(tmp_path / "wide.nc", encoding={"wind": {"zlib": True}})
    with pytest.raises(InputError, match="20,000,000 cells"):
        read_profile(tmp_path / "wide.nc")
    book = openpyxl.Workbook()
    book.active.append(["x" * 30_000])
    book.save(path := tmp_path / "packed.xlsx")
    monkeypatch.setattr(sizes, "MAX_BYTES", 2 * path.stat().st_size)
    with pytest.raises(InputError, match="unpacked, the file has"):
        read_profile(path)
