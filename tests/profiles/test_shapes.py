"""Every ordinary way of writing a year gives that year's values."""

import datetime as dt
import logging

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from profiles import shapes
from profiles.shapes import HOUR, HOURS, MEGAWATTS, QUARTERS, VALUES, clock, save, table, timed

from pypsa_msep import InputError, read_profile
from pypsa_msep.profiles import Source, read_profiles

DAYS = HOURS.strftime("%F")


def backwards(lines):
    return [lines[0], *lines[:0:-1]]


def mixed_steps():
    times = HOURS[:4000].append(QUARTERS[16000:])
    return timed(times, np.concatenate([VALUES[:4000], shapes.quarters()[16000:]]))


def by_day_with_clock_changes():
    days, _ = shapes.numbered("Europe/Madrid")
    rows = pd.Series(VALUES).groupby(days, sort=False).agg(list)
    header = "Fecha," + ",".join(f"H{hour}" for hour in range(1, 26))
    return [header, *(",".join([day, *map(str, row), *[""] * (25 - len(row))]) for day, row in rows.items())]


def from_april(lines):
    return [lines[0], *lines[1 + 90 * 24 :], *lines[1 : 1 + 90 * 24]]


SERIAL_DAYS = 44_197 + np.arange(8760) // 24
SHAPES = {
    "pandas without names": (lambda: pd.Series(VALUES, HOURS).to_csv().splitlines(), None),
    "years as headers": (lambda: table("2020,2021", VALUES[::-1], VALUES), "2021"),
    "iso intervals": (lambda: table("t,x", [f"{t:%FT%RZ}/{t + HOUR:%FT%RZ}" for t in HOURS], VALUES), None),
    "months by name": (
        lambda: from_april(table("Month,Day,Hour,x", HOURS.strftime("%b"), HOURS.day, HOURS.hour, VALUES)),
        None,
    ),
    "day numbers and hours": (lambda: from_april(table("Date,Hour,x", SERIAL_DAYS, HOURS.hour, VALUES)), None),
    "six-digit dates": (lambda: from_april(table("Date,Hour,x", HOURS.strftime("%y%m%d"), HOURS.hour, VALUES)), None),
    "counted days, newest first": (lambda: table("", range(365, 0, -1), *VALUES.reshape(365, 24)[::-1].T), None),
    "ninja": (shapes.ninja, "electricity"),
    "pvgis": (shapes.pvgis, "P"),
    "pvgis typical year": (lambda: shapes.pvgis(shapes.typical_year(), "00"), "P"),
    "entsoe": (shapes.entsoe, "actual"),
    "entsoe newest first": (lambda: backwards(shapes.entsoe()), "actual"),
    "entsoe quarters": (shapes.entsoe_quarters, None),
    "nasa power": (lambda: ["-BEGIN HEADER-", "Gaps: -999", "-END HEADER-", *shapes.parts("YEAR,MO,DY,HR,WS,T")], "ws"),
    "nsrdb": (
        lambda: [
            "Source,Location ID,Latitude,Time Zone,Elevation,Version,Units",
            "NSRDB,1,40.5,-7,1500,3,c",
            *shapes.parts("Year,Month,Day,Hour,Minute,GHI,DNI", minute=[[30] * 8760]),
        ],
        "GHI",
    ),
    "pvwatts": (
        lambda: [
            '"Size (kW):","4"',
            *table("Month,Day,Hour,AC Output (W)", HOURS.month, HOURS.day, HOURS.hour, VALUES),
            "Totals,,,4380",
        ],
        None,
    ),
    "ercot": (lambda: table("Hour Ending,COAST", shapes.hour_ending("America/Chicago"), VALUES), None),
    "eia": (
        lambda: table(
            "Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,Demand (MW)",
            *shapes.numbered("America/New_York"),
            (clock("America/New_York") + HOUR).strftime("%m/%d/%Y %I:%M:%S %p"),
            (clock("America/New_York") + HOUR).tz_convert("UTC").strftime("%m/%d/%Y %I:%M:%S %p"),
            VALUES,
        ),
        None,
    ),
    "energinet": (
        lambda: backwards(
            table(
                "HourUTC;HourDK;Area;Wind",
                clock("Europe/Copenhagen").tz_convert("UTC").strftime("%F %R"),
                clock("Europe/Copenhagen").strftime("%F %R"),
                ["DK1"] * 8760,
                VALUES,
                sep=";",
            )
        ),
        None,
    ),
    "units under the header": (
        lambda: ["Date (GMT+1),Load,Solar", ",Power (MW),Power (MW)", *table("", clock("CET"), VALUES, VALUES[::-1])],
        "load",
    ),
    "hours 1 to 25": (lambda: table("Data,Ora,PUN", *shapes.numbered("Europe/Rome"), VALUES), None),
    "settlement periods": (
        lambda: table("Date,SETTLEMENT_PERIOD,ND", *shapes.numbered("Europe/London", "30min"), VALUES.repeat(2)),
        None,
    ),
    "hours 1 to 24": (lambda: table("Date,Hour,wind", DAYS, HOURS.hour + 1, VALUES), None),
    "hours 0 to 23, unknown header": (lambda: table("Dato,Klokke,wind", DAYS, HOURS.hour, VALUES), None),
    "hours as 2300": (lambda: table("Date,Time,wind", DAYS, HOURS.hour * 100, VALUES), None),
    "24:00": (lambda: table("t,wind", [f"{t:%F} {t.hour + 1}:00" for t in HOURS], VALUES), None),
    "00:00 closes the day": (lambda: table("d,t,wind", DAYS, (HOURS + HOUR).strftime("%R"), VALUES), None),
    "ends of quarters": (lambda: timed(QUARTERS + HOUR / 4, shapes.quarters()), None),
    "range of clock times": (
        lambda: table("Date,Time,wind", DAYS, [f"{h:02}:00-{h + 1:02}:00" for h in HOURS.hour], VALUES),
        None,
    ),
    "range after a date": (lambda: table("t,wind", [f"{t:%F %R}-{t + HOUR:%R}" for t in HOURS], VALUES), None),
    "start and end": (lambda: table("End,Start,wind", HOURS + HOUR, HOURS, VALUES), None),
    "date once a day": (
        lambda: table("Date,Hour,wind", DAYS.where(HOURS.hour == 0, ""), HOURS.hour, VALUES),
        None,
    ),
    "dates only": (lambda: table("date,wind", DAYS, VALUES), None),
    "day of year": (lambda: table("Day,Hour,wind", HOURS.day_of_year, HOURS.hour + 1, VALUES), None),
    "no midnight": (lambda: [line.replace(" 00:00", "") for line in timed(form="%m/%d/%Y %H:%M")], None),
    "spreadsheet days": (lambda: table("when,wind", (44197 + np.arange(8760) / 24).round(5), VALUES), None),
    "unix seconds": (lambda: table("ts,wind", 1609459200 + 3600 * np.arange(8760), VALUES), None),
    "sorted as text": (lambda: ["time,wind", *sorted(timed(form="%d/%m/%Y %H:%M")[1:])], None),
    "closing midnight": (lambda: [*timed(), "2022-01-01 00:00,0.5"], None),
    "change of step": (mixed_steps, None),
    "every other row filled": (
        lambda: timed(QUARTERS[::2], [cell for value in VALUES for cell in (value, "")]),
        "wind",
    ),
    "ends of a leap year without its leap day": (
        lambda: table("End Time,wind", [f"{t.year - 1}-{t:%m-%d %R}" for t in HOURS + HOUR], VALUES),
        None,
    ),
    "dated summary under its own header": (
        lambda: [
            *table("Date,Hour,wind", DAYS, HOURS.hour, VALUES),
            "Date,Kind,wind",
            *(f"2021-12-31,{kind},0.5" for kind in ("Base", "Peak", "Off-peak")),
        ],
        None,
    ),
    "dated totals": (
        lambda: [*table("Date,Hour,wind", DAYS, HOURS.hour, VALUES), "2021-12-31,Total,4380", "2021-12-31,Max,1"],
        None,
    ),
    "bare values": (lambda: table("", VALUES), None),
    "bare decimal commas": (lambda: ["wind", *(str(value).replace(".", ",") for value in VALUES)], None),
    "counter": (lambda: table(",wind", range(8760), VALUES), None),
    "counter, newest first": (lambda: backwards(table("hour,wind", range(1, 8761), VALUES)), None),
    "labelled steps": (lambda: table("time,wind", [f"t{i:04}" for i in range(8760)], VALUES), None),
    "hour of day only": (lambda: table("hour,wind", HOURS.hour, VALUES), None),
    "no header": (lambda: timed(header=""), None),
    "header in a comment": (lambda: ["# made today", *timed(header="# time,wind")], "wind"),
    "spaces": (lambda: [line.replace(",", "  ") for line in shapes.parts("Year,Month,Day,Hour,wind,T")], "wind"),
    "full-width digits": (lambda: timed(values=[f"０．{round(value * 1e4):04}" for value in VALUES]), None),
    "a bar in a name": (lambda: table("time,area,wind", HOURS, ["BZN|10"] * 8760, VALUES), None),
    "percent": (lambda: timed(values=[f"{value * 100:.2f} %" for value in VALUES]), None),
    "title, gaps and footer": (
        lambda: [
            "Wind, solar and load, 2021",
            '"An open quote',
            ",,,",
            *(f",{line}," for line in timed(header=" TIME , Wind (p.u.) ")[:500]),
            "",
            "# checked to here",
            *(f",{line}," for line in timed()[500:]),
            ",Total,4380,",
            ",,0.5,",
            "Exported 2024-01-01",
        ],
        "wind",
    ),
    "day by hour": (lambda: shapes.by_day(f"{hour}点" for hour in range(1, 25)), None),
    "day by Korean hour": (lambda: shapes.by_day((f"{h}시" for h in range(1, 25)), corner="날짜"), None),
    "day by Russian hour": (lambda: shapes.by_day((f"{h} час" for h in range(24)), corner="Дата"), None),
    "Korean dates": (
        lambda: backwards(table("일시,x", [f"{t.year}년 {t.month}월 {t.day}일 {t.hour}시" for t in HOURS], VALUES)),
        None,
    ),
    "Japanese calendar columns": (lambda: from_april(shapes.parts("年,月,日,時,風力,気温")), "風力"),
    "one series beside a counter": (lambda: table(",wind", range(8760), VALUES), "wind"),
    "named in the upper row": (shapes.two_headers, "Load"),
    "named in the lower row": (shapes.two_headers, "Coal"),
    "srw": (shapes.srw, "Speed 120"),
    "epw": (shapes.epw, "wind speed"),
    "epw by position": (shapes.epw, "column 22"),
    "day by clock": (lambda: shapes.by_day((f"{h:02}:00" for h in range(24)), form="%d/%m/%Y", corner=""), None),
    "day by quarter": (lambda: shapes.by_day((QUARTERS[:96] + HOUR / 4).strftime("%R"), shapes.quarters()), None),
    "day by number, newest first": (lambda: backwards(shapes.by_day(range(24), corner="date")), None),
    "day by hour, summed": (lambda: [f"{row},{i or 'Sum'}" for i, row in enumerate(shapes.by_day(range(1, 25)))], None),
    "day by hour, no dates": (lambda: table(",".join(map(str, range(1, 25))), *VALUES.reshape(365, 24).T), None),
    "day by hour, bare": (lambda: table("", *VALUES.reshape(365, 24).T), None),
    "day by hour, clock changes": (by_day_with_clock_changes, None),
}  # fmt: skip


@pytest.mark.parametrize("shape", SHAPES)
def test_shape(shape, tmp_path):
    write, column = SHAPES[shape]
    np.testing.assert_allclose(read_profile(save(tmp_path, write()), column), VALUES, atol=1e-12)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%dT%H", "%Y/%m/%d %H:%M:%S", "%Y%m%d%H", "%Y%m%d%H%M", "%Y年%m月%d日 %H时",
        "%d/%m/%y %H:%M", "%y-%m-%d %H:%M", "%d.%m.%Y %H.%M", "%m/%d/%Y %I:%M %p", "%d-%b-%y %H:%M", " %m/%d  %H:%M:%S",
        '"%b %d, %Y %I:%M %p"', '"%a, %d %B %Y %H:%M"', '"%b %d, %I:%M %p"', "%d%b%Y:%H:%M:%S",
    ],
)  # fmt: skip
def test_date_form(form, tmp_path):
    np.testing.assert_array_equal(read_profile(save(tmp_path, backwards(timed(form=form)))), VALUES)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("utf-8-sig", "风电"), ("utf-16", "风电"), ("utf-16-be", "Größe"), ("gb18030", "风电"), ("cp1252", "Größe"),
        ("cp932", "風力"), ("cp949", "풍력"), ("utf-8", "ｗｉｎｄ Beë Lôlö"),
    ],
)  # fmt: skip
def test_any_encoding_gives_the_numbers_and_a_given_one_the_header(encoding, header, tmp_path):
    path = save(tmp_path, timed(header=f"time,{header}"), encoding=encoding, end="\r")
    np.testing.assert_array_equal(read_profile(path), VALUES)
    assert read_profile(path, header, encoding=None if "utf" in encoding else encoding).name == header


@pytest.mark.parametrize(
    ("cells", "sep", "expected"),
    [
        (shapes.german(MEGAWATTS), ";", MEGAWATTS),
        ([f'"{value:,.2f}"' for value in MEGAWATTS], ",", MEGAWATTS),
        ([f"{value:,.2f}".replace(",", "\u202f").replace(".", ",") for value in MEGAWATTS], "\t", MEGAWATTS),
        ([f"{value:,.2f}".replace(",", "'") for value in MEGAWATTS], ";", MEGAWATTS),
        ([f"{value:.6E}".replace(".", ",") for value in MEGAWATTS], ";", MEGAWATTS),
        (shapes.german(MEGAWATTS.round() - 500), ";", MEGAWATTS.round() - 500),
        ([f"{value:.3f}" for value in 1 + VALUES], ",", [float(f"{value:.3f}") for value in 1 + VALUES]),
    ],
)
def test_number_spelling(cells, sep, expected, tmp_path):
    path = save(tmp_path, table(f"time{sep}load", HOURS, cells, sep=sep))
    np.testing.assert_array_equal(read_profile(path), expected)


@pytest.mark.parametrize(("cell", "sep"), [("1.383", ";"), ("1.383", "\t"), ("1,383", "\t"), ('"1,383"', ",")])
def test_thousands_or_decimals_are_settled_by_the_decimal_mark(cell, sep, tmp_path):
    path = save(tmp_path, table(f"hour{sep}load", range(8760), [cell] * 8760, sep=sep))
    with pytest.raises(InputError, match="may be 1383 or 1.383.*`decimal`"):
        read_profile(path)
    for mark in ".,":
        assert (read_profile(path, decimal=mark) == (1.383 if mark in cell else 1383)).all()


def test_other_columns_show_the_decimal_mark(tmp_path):
    lines = table("time;load;rest", HOURS, shapes.german(MEGAWATTS.round()), shapes.german(MEGAWATTS), sep=";")
    np.testing.assert_array_equal(read_profile(save(tmp_path, lines), "load"), MEGAWATTS.round())


def test_smard_with_a_rating(tmp_path):
    series = read_profile(save(tmp_path, shapes.smard(), encoding="utf-8-sig", end="\r\n"), "Gesamt", rating=70_000)
    np.testing.assert_array_equal(series, MEGAWATTS / 70_000)
    assert list(series.index) == list(HOURS)


def test_a_series_that_counts_is_still_a_series(tmp_path):
    np.testing.assert_array_equal(read_profile(save(tmp_path, timed(values=range(8760)))), range(8760))


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", 2021])
    stamped, split = book.create_sheet("Stamped"), book.create_sheet("Split")
    stamped.append(["Wind farm"])
    stamped.append([None, "Time", "Wind\n(p.u.)"])
    split.append(["Date", "Hour", "Wind [MW]", "Load"])
    for time, value in zip(HOURS.to_pydatetime(), VALUES.tolist(), strict=True):
        stamped.append([None, time - dt.timedelta(milliseconds=3), value])
        split.append([time.date(), dt.timedelta(hours=time.hour + 1), 1.234, str(value).replace(".", ",")])
    book.save(path := tmp_path / "profiles.xlsx")
    series = read_profiles({"load": Source(path), "wind": Source(path, "stamped!wind")})
    np.testing.assert_array_equal(series, np.column_stack([VALUES, VALUES]))


def test_netcdf(tmp_path):
    sites = np.stack([VALUES[::-1], VALUES])
    variables = {"wind": (("site", "time"), sites), "solar": (("time", "lat"), VALUES[:, None])}
    xr.Dataset(variables, {"time": HOURS, "site": ["north", "south"]}).to_netcdf(path := tmp_path / "profiles.nc")
    np.testing.assert_array_equal(read_profile(path, "wind south"), VALUES)
    np.testing.assert_array_equal(read_profile(path, "solar"), VALUES)
    times = xr.date_range("2020-01-01", periods=8760, freq="h", calendar="noleap", use_cftime=True)
    xr.Dataset({"wind": ("time", VALUES)}, {"time": times}, {"Conventions": "CF-1.8"}).to_netcdf(path)
    np.testing.assert_array_equal(read_profile(path, timezone="UTC+8"), np.roll(VALUES, 8))
    xr.Dataset({"wind": ("hour", VALUES)}).to_netcdf(path)
    np.testing.assert_array_equal(read_profile(path), VALUES)


@pytest.mark.parametrize("dated", [True, False])
def test_leap_day_and_quarters_are_logged(dated, tmp_path, caplog):
    values = np.insert(shapes.quarters(), 59 * 96, [9.0] * 96)
    times = pd.date_range("2020-01-01", periods=len(values), freq="15min")
    with caplog.at_level(logging.INFO):
        series = read_profile(save(tmp_path, timed(times, values) if dated else table("wind", values)))
    np.testing.assert_allclose(series, VALUES, atol=1e-12)
    assert series.index[59 * 24] == pd.Timestamp("2020-03-01")
    assert "29 February is dropped" in caplog.text
    assert "steps of 15 minutes are averaged" in caplog.text


def test_energies_of_short_steps_are_added_up_once_the_user_says_so(tmp_path):
    halves = QUARTERS[::2], *[VALUES.repeat(2)] * 4
    path = save(tmp_path, ["Unit: kWh", *table("time,Load [MWh],Wind,Solar (MW),Spot (EUR/MWh)", *halves)])
    for column in ("Load", "Wind"):
        with pytest.raises(InputError, match="30 minutes.*`energy_per_step`"):
            read_profile(path, column)
    sources = {
        "added": Source(path, "Load", rating=2, energy_per_step=True),
        "averaged": Source(path, "Load", energy_per_step=False),
        "power": Source(path, "Solar"),
        "price": Source(path, "Spot"),
    }
    np.testing.assert_allclose(read_profiles(sources), np.tile(VALUES, (4, 1)).T)


def test_two_columns_of_whole_numbers_are_no_decimal_comma(tmp_path):
    whole, tenths = (VALUES * 100).astype(int), np.arange(8760) % 10
    assert (read_profile(save(tmp_path, table("wind,solar", whole, tenths)), "wind") == whole).all()
    assert np.allclose(read_profile(save(tmp_path, table("wind, MW", whole, tenths))), whole + tenths / 10)


def test_a_year_beside_the_hour_of_the_year(tmp_path):
    lines = table("year,hour,x", np.repeat([2019, 2020], 8760), [*range(1, 8761)] * 2, [*VALUES[::-1], *VALUES])
    assert (read_profile(save(tmp_path, lines), year=2020) == VALUES).all()


def test_faults_in_other_years_do_not_matter(tmp_path):
    lines = [*timed(HOURS - 8760 * HOUR, ["n/a"] * 8760)[:-5], *timed()[1:], "2022-01-01 00:00,"]
    np.testing.assert_array_equal(read_profile(save(tmp_path, lines), "wind", year=2021), VALUES)


def test_twelve_months_from_july_are_wrapped(tmp_path):
    series = read_profile(save(tmp_path, timed(HOURS + 181 * 24 * HOUR)))
    np.testing.assert_array_equal(series, np.roll(VALUES, 181 * 24))
