"""Time zones, and series from several files in one standard time."""

import logging

import numpy as np
import pandas as pd
import pytest
from profiles import shapes
from profiles.shapes import HOURS, MEGAWATTS, VALUES, clock, save, table, timed
from study.studies import WIND, write_study

from pypsa_msep import read_profile
from pypsa_msep.errors import InputError
from pypsa_msep.profiles import Source, read_profiles
from pypsa_msep.study import load_study
from pypsa_msep.study.weather import read_weather


@pytest.mark.parametrize(
    ("lines", "timezone", "hours_later"),
    [
        (lambda: timed(header="time (UTC),wind"), "Europe/Berlin", 1),
        (lambda: timed(header="time (UTC),wind"), "America/Denver", -7),
        (lambda: ["Time zone: UTC+8", *timed()], "UTC", -8),
        (lambda: ["Exported 2024-05-01 12:00 UTC", *timed()], "UTC+8", 0),
        (lambda: ["latitude,utc_offset_seconds", "52.5,3600", "", *timed()], "UTC", -1),
        (lambda: timed(), "Asia/Shanghai", 0),
        (lambda: timed(shapes.typical_year()), "Europe/Berlin", 0),
        (lambda: timed(clock("Europe/Athens")), "Europe/Athens", 0),
        (lambda: timed(clock("Europe/Athens"), form="%F %R%z"), "UTC", -2),
        (lambda: timed(clock("Asia/Tehran")), "Asia/Tehran", 0),
        (lambda: timed(clock("Europe/Berlin").tz_convert("UTC"), form="%FT%RZ"), "CET", 0),
        (lambda: timed(HOURS.tz_localize("UTC").tz_convert("CET"), form="%F %R%z"), "UTC", 0),
        # Midnight of a southern summer's New Year is 23:00 in standard time.
        (lambda: timed(clock("Australia/Sydney")), None, -1),
        (shapes.tmy3, "UTC", 7),
        (lambda: shapes.pvgis(minute="30"), "Asia/Kolkata", 6),
    ],
)
def test_timezone(lines, timezone, hours_later, tmp_path):
    lines = lines()
    series = read_profile(save(tmp_path, lines), "P" if "PVGIS" in lines[-1] else None, timezone=timezone)
    np.testing.assert_array_equal(series, np.roll(VALUES, hours_later))


def test_epw_states_its_zone_and_its_gaps(tmp_path):
    series = read_profile(save(tmp_path, shapes.epw()), "wind speed", timezone="UTC")
    np.testing.assert_array_equal(series, np.roll(VALUES, -8))
    from_pvgis = ["COMMENTS 2,Irradiance Time Offset (h):-0.5" if "GROUND" in line else line for line in shapes.epw()]
    np.testing.assert_array_equal(read_profile(save(tmp_path, from_pvgis), "wind speed", timezone="UTC"), VALUES)
    with pytest.raises(InputError, match="line 5, column 'Wind speed.*empty"):
        read_profile(save(tmp_path, shapes.epw([1, 999, *VALUES[2:]])), "wind speed")


@pytest.mark.parametrize("timezone", ["America/Chicago", None])
def test_clock_changes_show_that_labels_are_ends(timezone, tmp_path):
    starts = pd.date_range("2020-12-30", "2022-01-03 05:00", freq="h", tz="America/Chicago")
    values = pd.Series(VALUES, clock("America/Chicago")).reindex(starts, fill_value=9)
    path = save(tmp_path, timed(starts.tz_localize(None) + shapes.HOUR, values))
    np.testing.assert_array_equal(read_profile(path, timezone=timezone), VALUES)


ROME = {"timezone": "Europe/Rome"}


@pytest.mark.parametrize(
    ("filler", "form", "arguments", "outcome"),
    [
        ("copy", "%F %R", ROME, "clock"),
        ("", "%F %R", ROME, "clock"),
        (0.5, "%F %R", ROME, "set `daylight_saving` to false"),
        (0.5, "%F %R", ROME | {"daylight_saving": True}, "clock"),
        ("copy", "%F %R", ROME | {"daylight_saving": False}, "standard"),
        ("copy", "%F %R", {}, "`daylight_saving`.*give `timezone`"),
        (0.5, "%F %R", {}, "standard"),
        (0.5, "%d %b %R", ROME, "`daylight_saving`.*give `year`"),
        (0.5, "%d %b %R", ROME | {"daylight_saving": True, "year": 2021}, "clock"),
    ],
)
def test_clock_time_with_24_hours_on_every_day(filler, form, arguments, outcome, tmp_path):
    spring, autumn = HOURS.get_loc("2021-03-28 02:00"), HOURS.get_loc("2021-10-31 02:00")
    cells = [*VALUES[:spring], VALUES[spring] if filler == "copy" else filler, *VALUES[spring:autumn]]
    cells += [*VALUES[autumn + 1 :]]
    path = save(tmp_path, timed(values=cells, form=form))
    readings = {"clock": [*VALUES[:autumn], VALUES[autumn - 1], *VALUES[autumn + 1 :]], "standard": cells}
    if outcome in readings:
        np.testing.assert_array_equal(read_profile(path, **arguments), readings[outcome])
    else:
        with pytest.raises(InputError, match=outcome):
            read_profile(path, **arguments)


def test_a_calm_on_the_night_of_a_clock_change_is_no_filler(tmp_path):
    calm = np.where(HOURS.floor("D") == "2021-03-28", 0, VALUES)
    path = save(tmp_path, timed(values=calm))
    np.testing.assert_array_equal(read_profile(path), calm)
    with pytest.raises(InputError, match="`daylight_saving`"):
        read_profile(path, **ROME)


def test_a_leap_year_without_its_leap_day_in_summer_time(tmp_path):
    times = clock("Australia/Sydney", 2020)
    path = save(tmp_path, timed(times[(times.month != 2) | (times.day != 29)]))
    np.testing.assert_array_equal(read_profile(path, timezone="Australia/Sydney"), np.roll(VALUES, -1))


def test_half_hour_zones_blend_neighbours(tmp_path):
    series = read_profile(save(tmp_path, timed(form="%FT%RZ")), timezone="+05:30")
    np.testing.assert_allclose(series, (np.roll(VALUES, 5) + np.roll(VALUES, 6)) / 2)


def test_the_wrong_zone_does_not_explain_clock_changes(tmp_path):
    with pytest.raises(InputError, match="2021-03-28 02:00 is missing"):
        read_profile(save(tmp_path, timed(clock("CET"))), timezone="Asia/Shanghai")


def test_utc_weather_meets_local_load(tmp_path, caplog):
    sources = {
        "solar": Source(save(tmp_path, shapes.pvgis(), "solar.csv"), "P"),
        "load": Source(save(tmp_path, shapes.smard(), "load.csv"), "Gesamt", 70_000),
    }
    with caplog.at_level(logging.INFO):
        frame = read_profiles(sources)
    np.testing.assert_array_equal(frame["solar"], np.roll(VALUES, 1))
    np.testing.assert_array_equal(frame["load"], MEGAWATTS / 70_000)
    assert "solar is moved 1 h later, from UTC to UTC+01:00, wrapping" in caplog.text


def test_a_load_without_a_zone_must_be_given_one_beside_utc_weather(tmp_path):
    wind, load = save(tmp_path, shapes.ninja(), "wind.csv"), save(tmp_path, shapes.by_day(range(24)), "load.csv")
    with pytest.raises(InputError, match="profiles.load: .*`timezone`"):
        read_profiles({"wind": Source(wind, "electricity"), "load": Source(load)})
    frame = read_profiles({"wind": Source(wind, "electricity"), "load": Source(load, timezone="UTC+8")})
    np.testing.assert_array_equal(frame["wind"], np.roll(VALUES, 8))
    np.testing.assert_array_equal(frame["load"], VALUES)


def test_keys_name_the_columns_and_standby_power_is_zero(tmp_path):
    path = save(tmp_path, table("time,Solar,Wind", HOURS, (VALUES - 0.01).round(4), VALUES[::-1]))
    frame = read_profiles({"wind": Source(path), "solar": Source(path)})
    np.testing.assert_array_equal(frame["wind"], VALUES[::-1])
    np.testing.assert_allclose(frame["solar"], np.maximum(VALUES - 0.01, 0), atol=1e-12)


def test_all_series_are_reported_at_once(tmp_path):
    path = save(tmp_path, table("time,wind,solar", HOURS, MEGAWATTS, -VALUES))
    with pytest.raises(InputError) as error:
        read_profiles({"wind": Source(path, rating=1000), "solar": Source(path), "load": Source(tmp_path / "no.csv")})
    wind, solar, load = str(error.value).splitlines()
    assert wind.startswith("profiles.wind") and "not per unit" in wind and "rating of 1000" in wind
    assert solar.startswith("profiles.solar") and "negative" in solar
    assert load.startswith("profiles.load") and "no such file" in load


def test_a_study_settles_each_doubt_with_the_key_that_its_refusal_names(tmp_path):
    study = write_study(tmp_path, WIND)
    meter = table("time;风电 (kWh)", shapes.QUARTERS[::2], ["2.500"] * 17_520, sep=";")
    keys = {"file": save(tmp_path, meter, encoding="gb18030"), "column": "风电", "rating": 1e6}
    answers = {"encoding": "gb18030", "daylight_saving": False, "decimal": ",", "energy_per_step": True}
    overrides = {"profiles.timezone": "Europe/Rome", "profiles.load.daylight_saving": False}
    # What is detected depends on the library's version, so a wrong encoding stands in for a wrong guess.
    keys["encoding"] = "cp1252"
    for key, answer in (answers | {"allow_low_peak": True}).items():
        with pytest.raises(InputError, match=f"profiles.wind: .*`{key}`"):
            read_weather(load_study(study, overrides | {"profiles.wind": keys}))
        keys[key] = answer
    (year,) = read_weather(load_study(study, overrides | {"profiles.wind": keys}))
    np.testing.assert_allclose(year.profiles["wind"], 2 * 2500 / 1e6)
