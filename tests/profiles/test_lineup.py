"""Time zones, and series from several files in one standard time."""

import logging

import numpy as np
import pandas as pd
import pytest
from profiles import shapes
from profiles.shapes import HOURS, MEGAWATTS, VALUES, clock, save, table, timed

from pypsa_msep import read_profile
from pypsa_msep.errors import InputError
from pypsa_msep.profiles import Source, read_profiles


@pytest.mark.parametrize(
    ("lines", "timezone", "hours_later"),
    [
        (lambda: timed(header="time (UTC),wind"), "Europe/Berlin", 1),
        (lambda: timed(header="time (UTC),wind"), "America/Denver", -7),
        (lambda: ["Time zone: UTC+8", *timed()], "UTC", -8),
        (lambda: ["Exported 2024-05-01 12:00 UTC", *timed()], "UTC+8", 0),
        (lambda: ["latitude,utc_offset_seconds", "52.5,3600", "", *timed()], "UTC", -1),
        (lambda: timed(), "Europe/Berlin", 0),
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
    with pytest.raises(InputError, match="line 5, column 'Wind speed.*empty"):
        read_profile(save(tmp_path, shapes.epw([1, 999, *VALUES[2:]])), "wind speed")


@pytest.mark.parametrize("timezone", ["America/Chicago", None])
def test_clock_changes_show_that_labels_are_ends(timezone, tmp_path):
    starts = pd.date_range("2020-12-30", "2022-01-03 05:00", freq="h", tz="America/Chicago")
    values = pd.Series(VALUES, clock("America/Chicago")).reindex(starts, fill_value=9)
    path = save(tmp_path, timed(starts.tz_localize(None) + shapes.HOUR, values))
    np.testing.assert_array_equal(read_profile(path, timezone=timezone), VALUES)


@pytest.mark.parametrize(
    ("filler", "arguments", "is_clock_time", "warning"),
    [
        ("copy", {"timezone": "Europe/Rome"}, True, "holds a filler"),
        ("", {"timezone": "Europe/Rome"}, True, "holds a filler"),
        (0.5, {"timezone": "Europe/Rome"}, False, "the summer is an hour late"),
        (0.5, {"timezone": "Europe/Rome", "daylight_saving": True}, True, None),
        ("copy", {"timezone": "Europe/Rome", "daylight_saving": False}, False, None),
        ("copy", {}, False, "give `timezone`"),
        (0.5, {}, False, None),
    ],
)
def test_clock_time_with_24_hours_on_every_day(filler, arguments, is_clock_time, warning, tmp_path, caplog):
    spring, autumn = HOURS.get_loc("2021-03-28 02:00"), HOURS.get_loc("2021-10-31 02:00")
    cells = [*VALUES[:spring], VALUES[spring] if filler == "copy" else filler, *VALUES[spring:autumn]]
    cells += [*VALUES[autumn + 1 :]]
    series = read_profile(save(tmp_path, timed(values=cells)), **arguments)
    repeated = [*VALUES[:autumn], VALUES[autumn - 1], *VALUES[autumn + 1 :]]
    np.testing.assert_array_equal(series, repeated if is_clock_time else cells)
    assert warning in caplog.text if warning else "WARNING" not in caplog.text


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


def test_a_load_without_a_zone_is_local(tmp_path, caplog):
    wind, load = save(tmp_path, shapes.ninja(), "wind.csv"), save(tmp_path, shapes.by_day(range(24)), "load.csv")
    frame = read_profiles({"wind": Source(wind, "electricity"), "load": Source(load)})
    np.testing.assert_array_equal(frame["wind"], np.roll(VALUES, 8))
    np.testing.assert_array_equal(frame["load"], VALUES)
    assert "No time zone is stated for load, so UTC+08:00 is assumed" in caplog.text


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


def test_a_rating_in_the_wrong_unit_gets_a_warning(tmp_path, caplog):
    path = save(tmp_path, timed())
    read_profiles({"wind": Source(path)})
    assert "rating" not in caplog.text
    read_profiles({"wind": Source(path, rating=1000)})
    assert "Is `rating` in the file's unit?" in caplog.text
