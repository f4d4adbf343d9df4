"""Writers of one known year in the shapes that portals and spreadsheets give it."""

import numpy as np
import pandas as pd

VALUES = np.random.default_rng(0).integers(0, 10_000, 8760) / 10_000
MEGAWATTS = np.random.default_rng(1).integers(4_000, 280_000, 8760) / 4
HOURS = pd.date_range("2021-01-01", periods=8760, freq="h")
QUARTERS = pd.date_range("2021-01-01", periods=4 * 8760, freq="15min")
HOUR = pd.Timedelta(hours=1)


def clock(zone, year=2021, step="h"):
    """A year's steps on a clock with daylight saving."""
    return pd.date_range(f"{year}-01-01", f"{year + 1}-01-01", freq=step, tz=zone, inclusive="left")


def _texts(column):
    return map(str, column.tolist() if hasattr(column, "tolist") else column)  # a list is much quicker to walk


def table(header, *columns, sep=","):
    return ([header] if header else []) + [sep.join(row) for row in zip(*map(_texts, columns), strict=True)]


def timed(times=HOURS, values=VALUES, form="%Y-%m-%d %H:%M", header="time,wind"):
    return table(header, times.strftime(form), values)


def save(folder, lines, name="profile.csv", encoding="utf-8", end="\n"):
    path = folder / name
    path.write_bytes((end.join(lines) + end).encode(encoding))
    return path


def german(values):
    return [f"{value:,.2f}".translate(str.maketrans(",.", ".,")).rstrip("0").rstrip(",") for value in values]


def ninja():
    local = HOURS.tz_localize("UTC").tz_convert("Asia/Shanghai")
    return [
        "# Simulated output - 40.000, 96.500 - Version: 1",
        "# Units: time in UTC, local_time in Asia/Shanghai, electricity in kW, temperature in °C",
        '# {"units": {"time": "UTC", "electricity": "kW"}, "params": {"lat": "40", "date_from": "2021-01-01"}}',
        *table(
            "time,local_time,electricity,temperature",
            HOURS.strftime("%F %R"), local.strftime("%F %R"), VALUES, VALUES[::-1],
        ),
    ]  # fmt: skip


def pvgis(times=HOURS, minute="10"):
    return [
        "Latitude (decimal degrees):\t40.000",
        "Radiation database:\tPVGIS-ERA5",
        "",
        "Slope: 35 deg. ",
        *table("time,P,G(i),Int", times.strftime(f"%Y%m%d:%H{minute}"), VALUES, VALUES[::-1], [0.0] * 8760),
        "",
        "P: power, in W",
        "PVGIS, 2001-2025",
    ]


def entsoe():
    starts = clock("Europe/Berlin").tz_localize(None)
    form = "%d.%m.%Y %H:%M"
    ranges = [f"{a} - {b}" for a, b in zip(starts.strftime(form), (starts + HOUR).strftime(form), strict=True)]
    rows = [f'"{span}","1","{value}"' for span, value in zip(ranges, VALUES, strict=True)]
    rows.insert(starts.get_loc("2021-03-28 03:00"), '"28.03.2021 02:00 - 28.03.2021 03:00","",""')
    return ['"Time (CET/CEST)","Day-ahead Load [MW] - BZN|X","Actual Load [MW] - BZN|X"', *rows]


def entsoe_quarters():
    """The newer export, which names the zone only around a change."""
    starts = clock("Europe/Berlin", step="15min")

    def spelt(times):
        iso = times.tz_localize(None).strftime("%Y-%m-%d %H:%M:%S").tolist()
        zones = {"10-31 02", "03-28 03"}
        ends = [f" ({times[i].tzname()})" if text[5:13] in zones else "" for i, text in enumerate(iso)]
        return pd.Series([f"{t[8:10]}/{t[5:7]}/{t[:4]}{t[10:]}{end}" for t, end in zip(iso, ends, strict=True)])

    ranges = spelt(starts) + " - " + spelt(starts + HOUR / 4)
    return table("MTU (CET/CEST),Area,Actual Load (MW)", ranges, ["BZN|X"] * len(starts), quarters())


def smard():
    starts = clock("Europe/Berlin")
    columns = starts.strftime("%d.%m.%Y"), starts.strftime("%R"), (starts + HOUR).strftime("%R")
    return table(
        "Datum;Anfang;Ende;Gesamt (Netzlast) [MWh];Rest [MWh]", *columns, german(MEGAWATTS), VALUES * 0, sep=";"
    )


def quarters():
    """Quarter hours whose means are VALUES."""
    return (VALUES[:, None] * [0.5, 1.5, 0.25, 1.75]).ravel().round(8)


def by_day(labels, values=VALUES, form="%Y%m%d", corner="日期"):
    days = pd.date_range("2021-01-01", periods=365).strftime(form)
    return table(",".join([corner, *map(str, labels)]), days, *values.reshape(365, -1).T)


def numbered(zone, step="h"):
    """Steps numbered from 1 within each day, so that two days are shorter or longer."""
    days = pd.Series(clock(zone, step=step).strftime("%d/%m/%Y"))
    return days, days.groupby(days).cumcount() + 1


def hour_ending(zone):
    starts = clock(zone)
    return [f"{start:%m/%d/%Y} {start.hour + 1:02}:00{' DST' * start.fold}" for start in starts]


def parts(header, times=HOURS, minute=()):
    return table(header, times.year, times.month, times.day, times.hour, *minute, VALUES, VALUES[::-1])


def two_headers():
    rows = table("", HOURS.strftime("%F,%R"), VALUES, VALUES, *[VALUES[::-1]] * 4)
    return ["In MW", "Date,Time,Load,Generation", ",,,Coal,Gas,Oil,Wind,Sum", *rows]


def srw():
    head = ["7,site,,,2013,40,96,900,1,8760", "Modelled", "Temperature,Speed,Speed", "C,m/s,m/s", "2,80,120"]
    return [*head, *table("", VALUES[::-1], VALUES[::-1], VALUES)]


def epw(values=VALUES):
    times, others = typical_year(), [[3] * 8760]
    columns = times.year, times.month, times.day, times.hour + 1, [0] * 8760, ["?9?9"] * 8760, *others * 15, values
    head = ["LOCATION,Site,,CHN,IWEC,1,40.0,96.0,8.0,900", "GROUND TEMPERATURES,0", "DATA PERIODS,1,1,Data,Sunday"]
    return [*head, *table("", *columns, *others * 13)]


def tmy3():
    rows = table("", HOURS.strftime("%m/%d/%Y"), [f"{hour + 1:02}:00" for hour in HOURS.hour], VALUES)
    return ['1,"FIELD",CO,-7.0,39.8,-104.7,1650', "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)", *rows]


def typical_year():
    return pd.DatetimeIndex([time.replace(year=2005 + time.month * 5 % 11) for time in HOURS])
