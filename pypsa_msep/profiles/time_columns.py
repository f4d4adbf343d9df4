"""Read a table's dates and times, in whatever columns it keeps them, into stamps for the cells of a series."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pypsa_msep.errors import InputError
from pypsa_msep.profiles import columns, dates, steps, zones
from pypsa_msep.profiles.dates import DAY, HOUR
from pypsa_msep.profiles.stamps import LEAP_YEAR, ORDINARY_YEAR, Stamps, as_ends, by_order, in_years, usual_step
from pypsa_msep.profiles.table import Table, sample

_END = re.compile(r"\b(end|ending|ende|bis|until|to|fin|he)\b|hourending|结束")
# How far apart two rows are in each way of writing a time as one number, and that way's zero.
_NUMBERED = (
    (20_000, 80_000, 1 / DAY, -25_569 * DAY),  # a spreadsheet's days
    (3e8, 4e9, 60, 0),  # Unix seconds
    (3e11, 4e12, 60_000, 0),  # Unix milliseconds
)


def read_stamps(table: Table, series: int) -> Stamps:
    """The times of a table with one row a step."""
    parts = columns.calendar_parts(table)
    found = {column: cells for column in range(len(table.names)) if (cells := _stamp_cells(table, column, series))}
    if found:
        return _best([partial(_from_stamps, table, column, cells) for column, cells in found.items()])
    return _completed(_from_parts(table, series, parts), table, parts)


def _from_parts(table: Table, series: int, parts: dict[str, int]) -> Stamps:
    days = _days(table, parts)
    clocks = [column for column, kind in enumerate(table.kinds) if kind == "clock"]
    if days is None and (unread := columns.unread_times(table)) is not None:
        cell = table.columns[unread][0][:40]
        raise InputError(f"{table.place(0, unread)}: {cell!r} is not a time. Write times like 2021-01-31 23:00.")
    if clocks:
        column = min(clocks, key=lambda column: _marks_end(table.names[column]))
        cells = table.columns[column]
        if "" in cells:
            raise InputError(f"{table.place(cells.index(''), column)}: the cell is empty. Put the time there.")
        texts = [dates.split(cell)[1] for cell in cells]
        return _combine(table, column, days, dates.read_clocks(texts, partial(table.place, column=column)))
    counting = [c for c in range(series) if table.kinds[c] == "number" and c not in parts.values()]
    hour = parts.get("hour", next((c for c in counting if columns.stride(table.columns[c])), None))
    values = None if hour is None else _whole_column(table, hour)
    if hour is not None and values is not None and np.ptp(values) <= 2400 and len(np.unique(values)) <= 300:
        return _from_hours(table, hour, values, days, parts.get("minute"))
    if days is not None:
        return _by_order_in_day(table, days)
    if hour is None or values is None or not (stride := abs(columns.stride(table.columns[hour]))):
        return by_order(np.arange(len(table.lines)), DAY)
    return by_order(np.rint((values - values.min()) / stride).astype(int), DAY)


def _completed(stamps: Stamps, table: Table, parts: dict[str, int]) -> Stamps:
    """Times that rest on the rows' order must agree with a column of months, and take their years from one of years."""
    if stamps.dated:
        return stamps
    if "month" in parts:
        stated = _whole_column(table, parts["month"])
        wrong = np.flatnonzero(stamps.starts.astype("M8[m]").astype("M8[M]").astype(int) % 12 != stated - stated.min())
        if len(wrong) > 0.02 * len(stated):  # a month's last step may be labelled by its end
            raise InputError(
                f"{table.place(wrong[0], parts['month'])}: the rows do not run from January to December, and have no "
                "dates to sort them by. Add a column with the day of the month."
            )
    if "year" not in parts:
        return stamps
    years = _whole_column(table, parts["year"]).astype(int)
    if years.min() < 1700 or np.bincount(years - years.min()).max() < len(np.unique(stamps.starts)) - 1:
        return stamps  # numbered years, or a typical year whose months come from several
    return in_years(stamps, years)


def read_day_stamps(table: Table, times: list[int], cells: np.ndarray) -> Stamps:
    """The times of some cells, counted row by row, of a table with one row a day."""
    parts = columns.calendar_parts(table)
    days = _days(table, parts)
    if days is None:
        if (unread := columns.unread_times(table)) is not None:
            raise InputError(f"{table.place(0, unread)}: this is not a date. Write dates like 2021-01-31.")
        counted = table.kinds[0] == "number" and abs(columns.stride(table.columns[0])) == 1
        numbers = _whole_column(table, 0).astype(int) if counted else np.arange(len(table.lines))
        days = _completed(by_order(numbers - numbers.min(), 1), table, parts)
    starts = (days.starts[:, None] + np.array(times)).ravel()[cells]
    note = f"one row a day; its first of {len(times)} columns is the step from 00:00"
    return replace(days, starts=starts, counted=True, notes=[*days.notes, note])


def _marks_end(name: str) -> bool:
    return bool(_END.search(columns.plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def _whole_column(table: Table, column: int) -> np.ndarray:
    cells = table.columns[column]
    named = table.kinds[column] == "text"
    values = np.array([dates.named_month(cell) or np.nan for cell in cells]) if named else columns.figures(cells)
    for row in np.flatnonzero(np.isnan(values) | (values > 1e15))[:1]:
        cell = cells[row][:40]
        raise InputError(f"{table.place(row, column)}: {cell!r} is not a time or a step's number. Put that there.")
    return values


def _stamp_cells(table: Table, column: int, series: int) -> Sequence[str]:
    """The column as dates with times, or nothing if it holds something else."""
    cells = table.columns[column]
    if table.kinds[column] == "stamp":
        # A workbook's plain dates come with a time of 00:00.
        return cells if len({dates.split(cell)[1] for cell in [*cells[:30], *sample(cells)]}) > 1 else []
    if table.kinds[column] == "number" and column != series and (stride := abs(columns.stride(cells))):
        for low, high, a_minute, zero in _NUMBERED:
            if low < columns.figures(cells[:1])[0] < high and 0.9 < stride / a_minute < 1.1 * HOUR:
                minutes = np.rint(_whole_column(table, column) / a_minute).astype(int) + zero
                return [text + "Z" * (not zero) for text in np.datetime_as_string(minutes.astype("M8[m]")).tolist()]
    return []


def _best(readers: list[Callable[[], Stamps]]) -> Stamps:
    """Of several time columns, the one that starts with the year; a UTC column beside it gives its offsets."""
    options, errors = [], []
    for read in readers[:4]:
        try:
            options.append(read())
        except InputError as error:
            errors.append(error)
    if not options:
        raise errors[0]
    options = [stamps for stamps in options if not stamps.ending] or options
    best = min(options, key=lambda stamps: _since_new_year(stamps.starts.min()) >= HOUR)
    for other in options:
        utc, local = (best, other) if _is_utc(best) else (other, best)
        offsets = local.starts - utc.starts
        if _is_utc(utc) and not _is_utc(local) and np.ptp(offsets) <= HOUR and abs(offsets).max() <= 14 * HOUR:
            return replace(best, local=int(offsets.min())) if best is utc else replace(best, offsets=offsets)
    return best


def _is_utc(stamps: Stamps) -> bool:
    return stamps.zone == dt.UTC if stamps.offsets is None else not stamps.offsets.any()


def _since_new_year(minute: np.integer) -> int:
    return int(minute - steps.new_year(steps.year_of(np.asarray(minute))))


def _from_stamps(table: Table, column: int, cells: Sequence[str]) -> Stamps:
    if column in table.stamps:
        return table.stamps[column]
    place = partial(table.place, column=column)
    days, times = zip(*map(dates.split, cells), strict=True)
    if "" in days:
        cell = cells[days.index("")][:40]
        fault = f"{cell!r} is not a date with a time" if cell else "the cell is empty"
        raise InputError(f"{place(days.index(''))}: {fault}. Write it like the other rows.")
    table.stamps[column] = _combine(table, column, _from_dates(days, place), dates.read_clocks(times, place))
    return table.stamps[column]


def _from_dates(texts: Sequence[str], place: Callable[[int], str]) -> Stamps:
    forms = {re.sub(r"\d+|[^\W\d]+\.?", "0", text) for text in set(texts)}
    return replace(_midnights(dates.read_dates(texts, place)), sortable=len(forms) == 1)


def _midnights(ymd: np.ndarray) -> Stamps:
    year, month, day = ymd.T
    months = np.unique(year * 12 + month)
    # A typical meteorological year takes each month from another year.
    typical = len(months) == len(np.unique(month)) == 12 and np.ptp(months) > 11
    dated = bool(year.all()) and not typical
    if not dated:
        year = np.full_like(year, LEAP_YEAR if ((month == 2) & (day == 29)).any() else ORDINARY_YEAR)
    days = ((year - 1970) * 12 + month - 1).astype("M8[M]").astype("M8[D]").astype(int) + day - 1
    notes = ["the months come from different years, and are read as one typical year"] if typical else []
    return Stamps(days * DAY, dated=dated, typical=bool(typical), notes=notes)


def _days(table: Table, parts: dict[str, int]) -> Stamps | None:
    """Each row's midnight, from a date column or from columns for year, month and day."""
    dated = [column for column, kind in enumerate(table.kinds) if kind in ("date", "stamp")]
    if dated:
        column = min(dated, key=lambda column: _marks_end(table.names[column]))
        texts = [dates.split(cell)[0] or cell[:40] for cell in table.columns[column]]
        for row in range(1, len(texts)):  # merged cells give the date once a day
            texts[row] = texts[row] or texts[row - 1]
        days = _from_dates(texts, partial(table.place, column=column))
        return replace(days, zone=zones.stated_zone(table, column))
    if "date" in parts:
        numbered = _whole_column(table, parts["date"]).astype(int)
        low, high, _, zero = _NUMBERED[0]
        if low < numbered.min() and numbered.max() < high and np.ptp(numbered) < 1.1 * len(np.unique(numbered)):
            return Stamps(numbered * DAY + zero)
        if numbered.max() > 10_000:  # 230131, in any order
            texts = [f"{text[:2]}-{text[2:4]}-{text[4:]}" for text in map("{:06}".format, numbered)]
            return _from_dates(texts, partial(table.place, column=parts["date"]))
        parts = {"day": parts["date"]} | parts
    if "day" not in parts:
        return None
    numbers = {
        part: _whole_column(table, parts[part]).astype(int) for part in ("year", "month", "day") if part in parts
    }
    if "month" not in parts:
        if numbers["day"].max() <= 31:
            return None
        years = numbers.get("year", np.array(LEAP_YEAR if np.ptp(numbers["day"]) == 365 else ORDINARY_YEAR))
        new_year = steps.new_year(years) // DAY
        return Stamps((new_year + numbers["day"] - min(numbers["day"].min(), 1)) * DAY, dated="year" in parts)
    texts = ["-".join(f"{number:02}" for number in row) for row in zip(*numbers.values(), strict=True)]
    return _from_dates(texts, partial(table.place, column=parts["day"]))


def _from_hours(table: Table, column: int, values: np.ndarray, days: Stamps | None, minute: int | None) -> Stamps:
    """Times of day given as numbers: hours, steps of the day, fractions of a day, or 2330 for 23:30."""
    top, counted = np.median(np.unique(values)) * 2, False
    if top <= 1.1:
        minutes = values * DAY
    elif top > 2000:
        minutes = values // 100 * HOUR + values % 100
    elif minute is not None or (values % 1).any():
        minutes = values * HOUR + (0 if minute is None else _whole_column(table, minute))
        if minute is not None and values.min() == 1 and values.max() == 24:
            minutes -= HOUR
    else:
        step = min((60, 30, 15, 10, 5), key=lambda step: abs(DAY / step - top))
        minutes, counted = values * step, True
    clocks = [dates.Clock(minute, None, "", False) for minute in np.rint(minutes).astype(int).tolist()]
    return replace(_combine(table, column, days, clocks), counted=counted)


def _combine(table: Table, column: int, days: Stamps | None, clocks: list[dates.Clock]) -> Stamps:
    minutes = np.array([clock.minutes for clock in clocks])
    rising = (np.diff(minutes) > 0).mean() > 0.5
    if days is None:
        ahead = minutes if rising else minutes[::-1]
        day = np.cumsum(np.diff(ahead, prepend=0) < -DAY / 2)
        days = by_order(day if rising else day[::-1], 1)
    # Some files close each day with 00:00 under that day's date.
    order = slice(None, None, 1 if rising else -1)
    closing = (minutes[order][1:] == 0) & (np.diff(days.starts[order]) == 0) & (minutes[order][:-1] >= DAY - HOUR)
    if closing.sum() > 300:
        minutes = np.where(minutes == 0, DAY, minutes)
    labels = days.starts + minutes
    offsets = None if any(clock.offset is None for clock in clocks) else np.array([clock.offset for clock in clocks])
    named = (zones.parse_zone(name) for name in dict.fromkeys(clock.zone for clock in clocks) if name)
    zone = next(filter(None, named), None) or zones.stated_zone(table, column) or days.zone
    if offsets is None and len(given := {clock.offset for clock in clocks} - {None}) and zone is None:
        zone = zones.fixed(min(offset for offset in given if offset is not None))
    stamps = replace(days, starts=labels, offsets=offsets, zone=zone)
    if clocks[0].is_range:
        return stamps
    step, first = usual_step(labels), labels.argmin()
    # A year in UTC, shown with an offset of one hour, also runs from 01:00 to 00:00.
    closes_months = _starts_month(labels[first] - step) and _starts_month(labels.max())
    if (minutes >= DAY).sum() > 1 or _marks_end(table.names[column]):
        why = "as the file shows"
    elif closes_months and (offsets is None or offsets[first] != step):
        why = "since they run from one step after the start of a month to the very start of another"
    else:
        return stamps
    return as_ends(stamps, why)


def _starts_month(minute: np.integer) -> bool:
    time = np.datetime64(int(minute), "m")
    return bool(time == time.astype("M8[M]"))


def _by_order_in_day(table: Table, days: Stamps) -> Stamps:
    """Dates with no times: each day's rows are its steps, in order."""
    changes = np.flatnonzero(np.diff(days.starts, prepend=-1))
    lengths = np.diff(changes, append=len(days.starts))
    a_day = int(np.median(lengths))
    if a_day == 1:
        raise InputError("there is one value a day. A profile needs one for each hour.")
    if a_day % 24 or HOUR % (a_day // 24) or (np.diff(days.starts) < 0).any():
        raise InputError(f"{table.place(0)}: the rows have dates but no times of day. Add a column with the hour.")
    position = np.arange(len(days.starts)) - np.repeat(changes, lengths)
    notes = [*days.notes, "there are no times of day, so each date's rows are taken in order from 00:00"]
    return replace(days, starts=days.starts + position * (DAY // a_day), counted=True, notes=notes)
